"""The driver for RoboMaster's binary protocol, over UDP."""

import socket
import struct
import time
from collections.abc import Mapping
from contextlib import suppress

from . import packets
from .base import RoboMaster, chassis_axes
from .packets import CHASSIS, HOST, Packet
from .udp import UdpSession, is_ok

HANDSHAKE_PORT = 30030
CONNECTIONS = {"wifi": 0, "router": 1, "usb": 2}  # How the robot is reached, as the handshake numbers it.
FIXED_ADDRESSES = {"192.168.2.1": "wifi", "192.168.42.2": "usb"}  # On its own Wi-Fi, and over USB.
UDP = 0
BUSY = b"\x01"
BATTERY = 21  # Our number for the subscription.
BATTERY_TOPIC = 0x000200096862229F  # DJI's number for its subject.
BATTERY_TIMEOUT = 3.0  # Seconds, after which we subscribe again.
ZERO_SPEEDS = 3  # Parks that send one, since nothing tells whether it arrived.

ENTER = Packet(packets.SDK_MODE, b"\x01")
LEAVE = Packet(packets.SDK_MODE, b"\x00")
FREE_MODE = Packet(packets.SET_MODE, b"\x00")
# At a zero speed the robot slowly turns, so the wheels have the last word.
ZERO_SPEED = packets.speed(0, 0, 0)
ZERO_WHEELS = Packet(packets.WHEELS, bytes(8), CHASSIS)
SUBSCRIPTION = (
    Packet(packets.RESET_NODE, bytes([HOST])),
    Packet(packets.ADD_NODE, struct.pack("<BI", HOST, 0x03000000)),
    Packet(packets.SUBSCRIBE, struct.pack("<5BQH", HOST, BATTERY, 0, 0, 1, BATTERY_TOPIC, 1)),  # At 1 Hz.
)


class BinaryDriver(RoboMaster):
    PORT = 20020

    def __init__(self, address: str, options: Mapping[str, str]) -> None:
        super().__init__(address, options)
        self._session: UdpSession | None = None
        self._zero_speeds = 0  # A robot that was never driven gets no speed at all.
        self._parked = False
        self._subscribed = 0.0

    @classmethod
    def check(cls, address: str, options: Mapping[str, str]) -> None:
        if unknown := [name for name in options if name != "connection"]:
            raise ValueError(f"its driver takes only the option connection. Remove {', '.join(unknown)}.")
        if options.get("connection", "router") not in CONNECTIONS:
            raise ValueError(
                f'connection cannot be {options["connection"]!r}. Give "router", "wifi" or "usb".'
            )

    def connect(self) -> None:
        self._parked = False
        self._subscribed = 0.0
        usual = self.port in (self.PORT, HANDSHAKE_PORT)  # Any other port serves for both, as an emulator's.
        with self._network_errors():
            self._session = UdpSession(self.host, self.PORT if usual else self.port)
        ip, port = self._session.local_address
        connection = self.options.get("connection") or FIXED_ADDRESSES.get(self._session.robot_ip, "router")
        hello = struct.pack("<4B4sH", 0, HOST, CONNECTIONS[connection], UDP, socket.inet_aton(ip), port)
        handshake_port = HANDSHAKE_PORT if usual else None
        answer = self._ask([Packet(packets.CONNECT, hello)], [packets.CONNECT], handshake_port)
        if not is_ok(answer) or answer[1:2] == BUSY or not is_ok(self._ask([ENTER], [packets.SDK_MODE])):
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
        if not self._supports(packets.WHEELS):
            self._confirm(*self._stop)
        elif is_ok(self._ask([*self._stop, Packet(packets.HEARTBEAT)], [packets.WHEELS])):
            self._zero_speeds = max(self._zero_speeds - 1, 0)
        else:
            raise ConnectionError(f"{self.address} refused to stop its wheels. Restart the robot.")
        self._parked = True

    def battery(self) -> int | None:
        """Also asks again for the mode, if that was lost on the way."""
        assert self._session
        if not self._supports(packets.SET_MODE):
            self._send(FREE_MODE)
        push, heard = self._session.pushed
        now = time.monotonic()
        if now - max(heard, self._subscribed) > BATTERY_TIMEOUT:
            self._subscribed = now
            self._send(*SUBSCRIPTION)
        # After the mode and our number come voltage, temperature, current, and then the charge.
        return push[10] if len(push) > 10 and push[1] == BATTERY else None

    def close(self) -> None:
        """A robot that may be moving stays in SDK mode, where a later stop can still reach it."""
        if self._session:
            with suppress(OSError):
                if self._parked:
                    self._ask([LEAVE], [packets.SDK_MODE])
                else:
                    self._send(*self._stop)
            self._session.close()
            self._session = None

    @property
    def _stop(self) -> list[Packet]:
        return [ZERO_SPEED, ZERO_WHEELS] if self._zero_speeds else [ZERO_WHEELS]

    def _confirm(self, *unsure: Packet) -> None:
        """Send packets that may get no answer, followed by a probe that does.

        DJI's client never waits for the answer to a heartbeat, so until one has come we also ask the mode.
        """
        probes = [packets.HEARTBEAT]
        if not self._supports(packets.HEARTBEAT):
            probes.append(packets.GET_MODE)
        self._ask([*unsure, *map(Packet, probes)], probes)

    def _supports(self, command: int) -> bool:
        assert self._session
        return command in self._session.accepted

    def _send(self, *unanswered: Packet) -> None:
        assert self._session
        with self._network_errors():
            for packet in unanswered:
                self._session.send(packet)

    def _ask(self, requests: list[Packet], awaited: list[int], port: int | None = None) -> bytes:
        assert self._session
        with self._network_errors():
            return self._session.ask(requests, awaited, port)
