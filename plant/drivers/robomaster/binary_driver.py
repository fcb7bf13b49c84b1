"""RoboMaster's binary protocol, over UDP."""

import socket
import struct
import time
from contextlib import suppress

from . import packets
from .base import RoboMaster, chassis_axes
from .packets import CHASSIS, HOST, Frame
from .udp import Exchange, is_yes

HANDSHAKE_PORT = 30030
ROUTER_MODE = 1
UDP = 0
BUSY = b"\x01"
BATTERY, BATTERY_TOPIC = 21, 0x000200096862229F  # Our number for the subscription, and DJI's for its subject.
BATTERY_SILENCE = 3.0  # Seconds, after which we subscribe again.
ZERO_SPEEDS = 3  # Parks that send one, since nothing tells whether it arrived.

ENTER = Frame(packets.SDK_MODE, b"\x01")
LEAVE = Frame(packets.SDK_MODE, b"\x00")
FREE_MODE = Frame(packets.SET_MODE, b"\x00")
# At a zero speed the robot slowly turns, so the wheels have the last word.
ZERO_SPEED = packets.speed(0, 0, 0)
ZERO_WHEELS = Frame(packets.WHEELS, bytes(8), CHASSIS)
SUBSCRIPTION = (
    Frame(packets.RESET_NODE, bytes([HOST])),
    Frame(packets.ADD_NODE, struct.pack("<BI", HOST, 0x03000000)),
    Frame(packets.SUBSCRIBE, struct.pack("<5BQH", HOST, BATTERY, 0, 0, 1, BATTERY_TOPIC, 1)),  # At 1 Hz.
)


class BinaryDriver(RoboMaster):
    PORT = 20020
    _exchange: Exchange | None = None
    _zero_speeds = 0  # A robot that was never driven gets no speed at all.

    def connect(self) -> None:
        self._parked = False
        self._subscribed = 0.0
        usual = self.port in (self.PORT, HANDSHAKE_PORT)  # Any other port serves for both, as an emulator's.
        with self.reaching():
            self._exchange = Exchange(self.host, self.PORT if usual else self.port)
        ip, port = self._exchange.here
        hello = struct.pack("<4B4sH", 0, HOST, ROUTER_MODE, UDP, socket.inet_aton(ip), port)
        answer = self._ask(
            [Frame(packets.CONNECT, hello)], [packets.CONNECT], HANDSHAKE_PORT if usual else None
        )
        if not is_yes(answer) or answer[1:2] == BUSY or not is_yes(self._ask([ENTER], [packets.SDK_MODE])):
            raise ConnectionError(
                f"{self.address} refused a session. Close any other program that controls the robot."
            )
        self.park()
        self._confirm(FREE_MODE)  # In gimbal_lead, the chassis would ignore turns.

    def drive(self, forward: float, left: float, turn: float) -> None:
        self._parked = False
        self._zero_speeds = ZERO_SPEEDS
        self._send(packets.speed(*chassis_axes(forward, left, turn)))  # Never repeated, so never stale.
        self._confirm()

    def park(self) -> None:
        self._parked = False
        if not self._knows(packets.WHEELS):
            self._confirm(*self._stop)
        elif is_yes(self._ask([*self._stop, Frame(packets.HEARTBEAT)], [packets.WHEELS])):
            self._zero_speeds = max(self._zero_speeds - 1, 0)
        else:
            raise ConnectionError(f"{self.address} refused to stop its wheels. Restart the robot.")
        self._parked = True

    def battery(self) -> int | None:
        """Also asks again for the mode, if that was lost on the way."""
        assert self._exchange
        if not self._knows(packets.SET_MODE):
            self._send(FREE_MODE)
        push, heard = self._exchange.pushed
        now = time.monotonic()
        if now - max(heard, self._subscribed) > BATTERY_SILENCE:
            self._subscribed = now
            self._send(*SUBSCRIPTION)
        # After the mode and our number come voltage, temperature, current, and then the charge.
        return push[10] if len(push) > 10 and push[1] == BATTERY else None

    def close(self) -> None:
        """A robot that may be moving stays in SDK mode, where a later stop can still reach it."""
        if self._exchange:
            with suppress(OSError):
                if self._parked:
                    self._ask([LEAVE], [packets.SDK_MODE])
                else:
                    self._send(*self._stop)
            self._exchange.close()
            self._exchange = None

    @property
    def _stop(self) -> list[Frame]:
        return [ZERO_SPEED, ZERO_WHEELS] if self._zero_speeds else [ZERO_WHEELS]

    def _confirm(self, *unsure: Frame) -> None:
        """Send frames that may get no answer, followed by a probe that does.

        DJI's client never waits for the answer to a heartbeat, so until one has come we also ask the mode.
        """
        probes = (
            [packets.HEARTBEAT] if self._knows(packets.HEARTBEAT) else [packets.HEARTBEAT, packets.GET_MODE]
        )
        self._ask([*unsure, *map(Frame, probes)], probes)

    def _knows(self, command: int) -> bool:
        assert self._exchange
        return command in self._exchange.accepted

    def _send(self, *unanswered: Frame) -> None:
        assert self._exchange
        with self.reaching():
            for frame in unanswered:
                self._exchange.send(frame)

    def _ask(self, questions: list[Frame], awaited: list[int], port: int | None = None) -> bytes:
        assert self._exchange
        with self.reaching():
            return self._exchange.ask(questions, awaited, port)
