"""Receives and parses Vicon Tracker's UDP object stream."""

import errno
import math
import socket
import struct
import sys
import time
from collections.abc import Iterable

from .base import Frame, Pose
from .frame_source import FrameSource, readable

SO_TIMESTAMP = 29  # Linux's, for which Python has no name.
TIMEVAL = struct.Struct("@ll")
ANCILLARY_BYTES = socket.CMSG_SPACE(TIMEVAL.size)
MAX_AT_ONCE = 256  # Datagrams in one read.
HEAD = struct.Struct("<IB")  # The frame's number, and the count of items.
ITEM = struct.Struct("<BH")  # An item's kind and size.
OBJECT = struct.Struct("<24s6d")  # A name, a position and three angles.
OBJECT_ITEM = 0
NAME_LENGTHS = (23, 24)  # It is not known at which of these many bytes Tracker cuts a long name.


class ViconUdpSource(FrameSource):
    def __init__(self, address: str) -> None:
        self._address = address
        self._garbage = ""
        self._earliest = time.monotonic()  # No datagram that is still unread came before this.
        host, _, port = address.partition(":")
        endpoint = host, int(port)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            # Every socket on a broadcast address gets a copy. On any other, the last would take it all.
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, _is_broadcast(endpoint))
            if sys.platform == "linux":
                self._socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
            self._socket.bind(endpoint)
        except OSError as error:
            self._socket.close()
            remedy = "Give an address of this host, or 0.0.0.0 for all of them."
            if error.errno == errno.EADDRINUSE:
                remedy = (
                    "Stop the run or the program that reads the stream. To share a stream, "
                    "let Tracker broadcast it, and give the broadcast address here."
                )
            elif error.errno == errno.EACCES:
                remedy = "Give a port above 1023."
            raise ValueError(f"cannot listen on {address} ({error.strerror}). {remedy}") from None
        self._socket.setblocking(False)

    def read(self) -> list[tuple[Frame, float]]:
        readable(self._socket.fileno())
        frames = []
        for _ in range(MAX_AT_ONCE):
            asked_at = time.monotonic()
            try:
                datagram, ancillary, _, (sender, _) = self._socket.recvmsg(2**16, ANCILLARY_BYTES)
            except OSError:
                self._earliest = asked_at
                break
            try:
                frames.append((parse(datagram), self._arrival(ancillary)))
                self._garbage = ""
            except ValueError as error:
                self._garbage = f"what {sender} sends to {self._address} is not an object stream: {error}."
        return frames

    def why_silent(self) -> str:
        if self._garbage:
            return f"{self._garbage} Check the tracker's kind and port."
        return (
            f"nothing is heard on {self._address}. In Tracker, enable the UDP object stream, "
            "with this host and port as its destination. Check the firewall too."
        )

    def close(self) -> None:
        self._socket.close()

    def _arrival(self, ancillary: list[tuple[int, int, bytes]]) -> float:
        """What has waited while this process was busy is not fresh. The kernel stamps by the wall clock."""
        waited = 0.0
        if ancillary and len(stamp := ancillary[0][2]) == TIMEVAL.size:
            seconds, microseconds = TIMEVAL.unpack(stamp)
            waited = max(time.time() - seconds - microseconds / 1e6, 0.0)
        self._earliest = max(time.monotonic() - waited, self._earliest)
        return self._earliest


def _is_broadcast(endpoint: tuple[str, int]) -> bool:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        # This sends nothing. Only a broadcast route is denied to a plain socket.
        return endpoint[0] == "255.255.255.255" or probe.connect_ex(endpoint) == errno.EACCES


def parse(datagram: bytes) -> Frame:
    """Raises ValueError for what is not of this stream. Whatever follows the last item is padding."""
    poses: dict[str, Pose | None] = {}
    try:
        number, count = HEAD.unpack_from(datagram)
        offset = HEAD.size
        for _ in range(count):
            kind, size = ITEM.unpack_from(datagram, offset)
            offset += ITEM.size + size
            if offset > len(datagram):
                raise ValueError("it is cut short")
            if kind == OBJECT_ITEM:
                label, *values = OBJECT.unpack_from(datagram[offset - size : offset])
                name = _text(label.partition(b"\0")[0])
                poses[name] = None if name in poses else _pose(values)  # Two of one name could be either.
    except struct.error:
        raise ValueError("it is cut short") from None
    if count and not poses:
        raise ValueError("it holds no object")
    return Frame(poses, number)


def aliases_of(subjects: Iterable[str]) -> dict[str, str]:
    """The subject for each name under which one may arrive."""
    aliases: dict[str, str] = {}
    for subject in subjects:
        for cut in NAME_LENGTHS:
            if (other := aliases.setdefault(_text(subject.encode()[:cut]), subject)) != subject:
                raise ValueError(
                    f"the subjects {other!r} and {subject!r} are the same in their first {cut} bytes, "
                    "which may be all that the stream carries. Rename one."
                )
    return aliases


def _text(name: bytes) -> str:
    return name.decode(errors="ignore")  # A cut may fall inside a letter.


def _pose(values: list[float]) -> Pose | None:
    """Millimetres, and Euler angles with R = Rx·Ry·Rz. All zeros mean that the object is hidden."""
    if not any(values) or not all(map(math.isfinite, values)):
        return None
    x, y, z, *angles = values
    (cx, sx), (cy, sy), (cz, sz) = ((math.cos(angle / 2), math.sin(angle / 2)) for angle in angles)
    rotation = (
        sx * cy * cz + cx * sy * sz,
        cx * sy * cz - sx * cy * sz,
        cx * cy * sz + sx * sy * cz,
        cx * cy * cz - sx * sy * sz,
    )
    return Pose((x / 1000, y / 1000, z / 1000), rotation)
