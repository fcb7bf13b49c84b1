"""The socket to which Vicon Tracker sends its UDP object stream."""

import errno
import socket
import struct
import sys
import time

from .datagrams import parse
from .interface import Frame
from .source import readable

SO_TIMESTAMP, TIMEVAL = 29, struct.Struct("@ll")  # Linux's, for which Python has no name.
MOST_AT_ONCE = 256


class Listener:
    def __init__(self, address: str) -> None:
        self._address, self._stranger = address, ""
        self._earliest = time.monotonic()  # No datagram that is still unread came before this.
        host, _, port = address.partition(":")
        place = host, int(port)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            # Every socket on a broadcast address gets a copy. On any other, the last would take it all.
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, _is_broadcast(place))
            if sys.platform == "linux":
                self._socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
            self._socket.bind(place)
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
        for _ in range(MOST_AT_ONCE):
            asked_at = time.monotonic()
            try:
                datagram, notes, _, (sender, _) = self._socket.recvmsg(2**16, socket.CMSG_SPACE(TIMEVAL.size))
            except OSError:
                self._earliest = asked_at
                break
            try:
                frames.append((parse(datagram), self._arrival(notes)))
                self._stranger = ""
            except ValueError as error:
                self._stranger = f"what {sender} sends to {self._address} is not an object stream: {error}."
        return frames

    def silence(self) -> str:
        if self._stranger:
            return f"{self._stranger} Check the tracker's kind and port."
        return (
            f"nothing is heard on {self._address}. In Tracker, enable the UDP object stream, "
            "with this host and port as its destination. Check the firewall too."
        )

    def close(self) -> None:
        self._socket.close()

    def _arrival(self, notes: list[tuple[int, int, bytes]]) -> float:
        """What has waited while this process was busy is not fresh. The kernel stamps by the wall clock."""
        waited = 0.0
        if notes and len(stamp := notes[0][2]) == TIMEVAL.size:
            seconds, microseconds = TIMEVAL.unpack(stamp)
            waited = max(time.time() - seconds - microseconds / 1e6, 0.0)
        self._earliest = max(time.monotonic() - waited, self._earliest)
        return self._earliest


def _is_broadcast(place: tuple[str, int]) -> bool:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        # This sends nothing. Only a broadcast route is denied to a plain socket.
        return place[0] == "255.255.255.255" or probe.connect_ex(place) == errno.EACCES
