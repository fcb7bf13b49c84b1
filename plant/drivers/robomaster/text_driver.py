"""The driver for RoboMaster's plaintext protocol, over TCP."""

import math
import re
import select
import socket
import time
from collections.abc import Mapping
from contextlib import suppress

from .base import MAX_SPEED, RoboMaster, chassis_axes, clamp

PARK = "chassis wheel w1 0 w2 0 w3 0 w4 0"  # At an all-zero `chassis speed`, the robot slowly turns.
REPLY_TIMEOUT = 1.0  # Seconds for a reply.
COMMAND_TIMEOUT = 1.5  # Seconds. A robot is deaf for up to a second after its last client has left.
WAKE_TIMEOUT = 5.0  # Seconds. A robot accepts `command` at once, and only then starts its server.
REPLY_GAP = 0.05  # Seconds of silence that end an unknown reply, as some firmware sends no `;`.
MAX_TRIES = 3
_WHOLE_REPLY = re.compile(rb".*;\s*|ok|fail|Already in SDK mode|\d+ ", re.DOTALL)
STEP = 0.1  # m/s, the protocol's resolution.
HORIZON = 0.05  # Seconds for which a command is expected to run.
MAX_OWED = 0.03  # Metres. What a stalled link lost beyond that is for the controller to make up.


class TextDriver(RoboMaster):
    PORT = 40923

    def __init__(self, address: str, options: Mapping[str, str]) -> None:
        super().__init__(address, options)
        self._socket: socket.socket | None = None
        self._in_flight = False
        self._parked = False
        self._refusals = 0
        self._axes = SpeedDither(), SpeedDither()

    def connect(self) -> None:
        self._in_flight = False
        self._parked = False
        self._refusals = 0
        with self._network_errors(), suppress(ConnectionRefusedError):
            self._socket = socket.create_connection((self.host, self.port), REPLY_TIMEOUT)
        if not self._socket:
            raise ConnectionError(
                f"{self.address} refused the connection. Check the address. "
                "A stock S1 has no SDK: use an EP, or an S1 whose SDK has been enabled."
            )
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        was_asleep = self._ask_until_ok("command", COMMAND_TIMEOUT) == "ok"
        self.park(WAKE_TIMEOUT if was_asleep else REPLY_TIMEOUT)
        self._ask_until_ok("robot mode free")  # In gimbal_lead, the chassis would ignore turns.

    def drive(self, forward: float, left: float, turn: float) -> None:
        *wanted, z = chassis_axes(forward, left, turn)
        sent = time.monotonic()
        self._parked = False
        x, y = (axis.choose(speed, sent) for axis, speed in zip(self._axes, wanted, strict=True))
        request = f"chassis speed x {_format_speed(x)} y {_format_speed(y)} z {z}" if x or y or z else PARK
        if (reply := self._ask(request)) == "ok":
            self._refusals = 0
        else:
            self._refusals += 1
            if self._refusals == MAX_TRIES:
                raise self._refused(request, reply)
            self._ask_until_ok(PARK)  # Or it would keep its old speed.
            x = y = 0
        since = (sent + time.monotonic()) / 2
        for axis, speed, steps in zip(self._axes, wanted, (x, y), strict=True):
            axis.record(speed, steps, since)

    def park(self, timeout: float = REPLY_TIMEOUT) -> None:
        self._axes = SpeedDither(), SpeedDither()
        self._ask_until_ok(PARK, timeout)
        self._parked = True

    def battery(self) -> int | None:
        reply = self._ask("robot battery ?")
        return int(reply) if reply.isdecimal() else None

    def close(self) -> None:
        if self._socket:
            with self._socket, suppress(OSError):
                if self._parked and not self._in_flight:
                    self._ask("quit", 0.2)  # Its answer can take a second, and changes nothing.
            self._socket = None

    def _ask_until_ok(self, request: str, timeout: float = REPLY_TIMEOUT) -> str:
        for _ in range(MAX_TRIES):
            if (reply := self._ask(request, timeout)) in ("ok", "Already in SDK mode"):
                return reply
        raise self._refused(request, reply)

    def _refused(self, request: str, reply: str) -> ConnectionError:
        return ConnectionError(
            f"{self.address} answered {reply[:80]!r} to `{request}`. "
            "Close any other program that controls the robot, or restart the robot."
        )

    def _ask(self, request: str, timeout: float = REPLY_TIMEOUT) -> str:
        """After a request that got no reply, another is still sent, since a stop may yet get through."""
        assert self._socket
        overdue = self._in_flight
        self._in_flight = True
        with self._network_errors():
            self._read(0.0)  # Whatever came unasked is no reply to this.
            self._socket.sendall(f"{request};".encode())
            if overdue or not (reply := self._reply(time.monotonic() + timeout)):
                raise TimeoutError
        self._in_flight = False
        return reply

    def _reply(self, deadline: float) -> str:
        received = b""
        while not _WHOLE_REPLY.fullmatch(received) and (left := deadline - time.monotonic()) > 0:
            if not (more := self._read(REPLY_GAP if received else left)):
                break
            received = (received + more).lstrip(b"; \r\n")  # The last reply's end may come late.
        return received.decode(errors="replace").rstrip("; \r\n").rpartition(";")[2].strip()

    def _read(self, seconds: float) -> bytes:
        assert self._socket
        if not select.select([self._socket], [], [], seconds)[0]:
            return b""
        if not (data := self._socket.recv(4096)):
            raise ConnectionError("it closed the connection")
        return data


def _format_speed(steps: int) -> str:
    """A hair beyond the step, so that no rounding on the robot truncates 0.3 to 0.2."""
    return f"{math.copysign(min(abs(steps) * STEP + 0.001, MAX_SPEED), steps):.3f}" if steps else "0"


class SpeedDither:
    """Any speed on average along one axis, from a robot that knows only steps of 0.1 m/s.

    It alternates between the two steps around the wanted speed, by the distance that it owes.
    """

    def __init__(self) -> None:
        self._owed = 0.0
        self._shortfall = 0.0
        self._since = 0.0

    def choose(self, wanted: float, now: float) -> int:
        steps = round(wanted / STEP, 9)  # 0.3 / 0.1 is just under 3.
        best = round(steps + self._owed_at(now) / HORIZON / STEP)
        return min(max(best, math.floor(steps)), math.ceil(steps))

    def record(self, wanted: float, steps: int, since: float) -> None:
        """Note what the robot took up, and when."""
        self._owed = self._owed_at(since)
        self._shortfall = wanted - steps * STEP
        self._since = since

    def _owed_at(self, now: float) -> float:
        return clamp(self._owed + self._shortfall * (now - self._since), MAX_OWED)
