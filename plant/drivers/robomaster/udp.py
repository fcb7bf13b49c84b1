"""Requests and replies with one RoboMaster, over UDP that may lose them."""

import errno
import random
import select
import socket
import time
import zlib
from collections.abc import Collection, Iterator, Sequence

from .packets import IS_REPLY, PUSH, Packet, decode, encode

PORTS = range(10100, 10501)  # Where DJI's own client listens.
NUMBERS = range(10000, 20001)  # And how it numbers its packets.
REPLY_TIMEOUT = 0.5  # Seconds for a reply.
MIN_RESEND_PERIOD = 0.03  # Seconds.


class UdpSession:
    def __init__(self, host: str, port: int) -> None:
        self._robot = socket.gethostbyname(host), port
        self._socket = _listener(self._robot)
        self._count = random.randrange(len(NUMBERS))
        self._round_trip = 0.05
        self.robot_ip = self._robot[0]
        self.local_address: tuple[str, int] = self._socket.getsockname()
        self.accepted: set[int] = set()  # The commands that the robot has ever said yes to.
        self.pushed: tuple[bytes, float] = b"", 0.0  # The newest telemetry, and when it came.

    def send(self, packet: Packet, port: int | None = None) -> int:
        self._count += 1
        number = NUMBERS[self._count % len(NUMBERS)]
        self._socket.sendto(encode(packet, number), (self._robot[0], port or self._robot[1]))
        return number

    def ask(self, requests: Sequence[Packet], awaited: Collection[int], port: int | None = None) -> bytes:
        """Repeat the packets until one of the awaited commands is answered, and return the answer.

        Repeats are paced by the last round trip, so that no queue builds up in a slow robot.
        """
        sent: dict[int, float] = {}
        deadline = time.monotonic() + REPLY_TIMEOUT
        pause = max(2 * self._round_trip, MIN_RESEND_PERIOD)
        while (now := time.monotonic()) < deadline:
            sent |= {self.send(packet, port): now for packet in requests}
            for reply, number in self._replies(min(now + pause, deadline)):
                if number in sent and reply.command in awaited:
                    self._round_trip = time.monotonic() - sent[number]
                    return reply.payload
            pause *= 1.2
        raise TimeoutError

    def close(self) -> None:
        self._socket.close()

    def _replies(self, deadline: float) -> Iterator[tuple[Packet, int]]:
        late = False
        while not late:
            left = deadline - time.monotonic()
            if not select.select([self._socket], [], [], max(left, 0.0))[0]:
                return
            data, (host, _) = self._socket.recvfrom(4096)
            # What came while we were held up still counts. A flood does not.
            late = left < -MIN_RESEND_PERIOD
            for packet, number in decode(data) if host == self._robot[0] else ():
                if packet.command == PUSH:
                    self.pushed = packet.payload, time.monotonic()
                elif packet.flags & IS_REPLY:
                    if is_ok(packet.payload):
                        self.accepted.add(packet.command)
                    yield packet, number


def is_ok(answer: bytes) -> bool:
    return not any(answer[:1])


def _listener(robot: tuple[str, int]) -> socket.socket:
    """A robot gets the same port each time, so that it can know us again after a drop or a restart."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect(robot)  # This only looks the route up, and sends nothing.
        local_ip = probe.getsockname()[0]
    first = zlib.crc32(repr(robot).encode()) % len(PORTS)
    listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    for port in (*PORTS[first:], *PORTS[:first]):
        try:
            listener.bind((local_ip, port))
        except OSError:
            continue
        return listener
    listener.close()
    raise OSError(errno.EADDRINUSE, f"no UDP port from {PORTS[0]} to {PORTS[-1]} is free here")
