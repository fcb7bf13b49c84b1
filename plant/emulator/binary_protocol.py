"""The robot's side of RoboMaster's binary protocol.

Where the firmware's behaviour is unknown, it takes only what DJI's own client would send, and never
stops by itself.
"""

import math
import socket
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .packets import WANTS_REPLY, Packet, unpacked
from .protocol_base import ProtocolServer
from .robot_dynamics import Body, Mode

COMMAND_PORT = 20020
HANDSHAKE_PORT = 30030
SYSTEM = 0x09
CHASSIS = 0xC3
CONNECT = SYSTEM, 0x3F, 0xD4
SDK_MODE = SYSTEM, 0x3F, 0xD1
HEARTBEAT = SYSTEM, 0x3F, 0xD5
SET_MODE = SYSTEM, 0x3F, 0x46
GET_MODE = SYSTEM, 0x3F, 0x47
WHEELS = CHASSIS, 0x3F, 0x20
SPEED = CHASSIS, 0x3F, 0x21
ADD_NODE, RESET_NODE, SUBSCRIBE, UNSUBSCRIBE = ((SYSTEM, 0x48, command) for command in range(1, 5))
PUSH = (0x48, 0x08)
BATTERY = 0x000200096862229F
MODES: tuple[Mode, ...] = ("free", "gimbal_lead", "chassis_lead")
HEARTBEAT_TIMEOUT = 3.0  # Seconds.
DONE = b"\0"
FAILED = b"\1" + bytes(7)  # DJI's client reads on past a failure's code.


class Peer(NamedTuple):
    host: str
    port: int
    robot_port: int  # The robot's port that it wrote to.


@dataclass
class Subscription:
    node: int
    period: float
    due: float


class BinaryServer(ProtocolServer):
    def __init__(self, body: Body, log: Callable[[str], None], ports: tuple[int, int]) -> None:
        super().__init__(body, log)
        self._handshake_port, self._command_port = ports
        self._client: Peer | None = None
        self._heartbeat_at = -math.inf
        self._pushes = 0
        self._nodes: set[int] = set()
        self._subscriptions: dict[int, Subscription] = {}

    def on_data(self, peer: Peer, data: bytes, now: float) -> None:
        while data:
            if not (parsed := unpacked(data)):
                self._refuse("a frame with a bad length or CRC", data.hex())
                return
            packet, data = parsed
            try:
                payload = self._answer(peer, packet, now)
            except (struct.error, IndexError):
                self._refuse("a frame with a bad payload", packet.packed().hex())
                payload = FAILED
            if payload and packet.flags & WANTS_REPLY:
                self.outbox.append((peer, packet.reply(payload).packed()))

    def update(self, now: float) -> None:
        if self._client and now > self._heartbeat_at + HEARTBEAT_TIMEOUT:
            if self.in_sdk_mode:
                self._log("has lost its heartbeat" + (", and drives on." if self.body.command.moves else "."))
            self.on_disconnect(now)
        for name, subscription in self._subscriptions.items():
            if now >= subscription.due:
                subscription.due = now + subscription.period
                self._pushes = (self._pushes + 1) % 2**16
                percent = self.body.battery
                payload = struct.pack("<BBHhiBB", 0, name, 9600 + 30 * percent, 300, -800, percent, 1)
                push = Packet(SYSTEM, subscription.node, self._pushes, 0, *PUSH, payload)
                self.outbox.append((self._client, push.packed()))

    def on_disconnect(self, now: float) -> None:
        self._client = None
        self._set_sdk_mode(False)
        self._nodes.clear()
        self._subscriptions.clear()

    def _answer(self, peer: Peer, packet: Packet, now: float) -> bytes | None:
        request = packet.receiver, packet.command_set, packet.command
        payload = packet.payload
        if request == CONNECT and peer.robot_port == self._handshake_port:
            [port] = struct.unpack("<8xH", payload)
            self.on_disconnect(now)
            self._client = Peer(peer.host, port, self._command_port)
            self._heartbeat_at = now
            return DONE + b"\2" + socket.inet_aton(peer.host)
        if peer != self._client:
            self._refuse("a frame from a port that no handshake has named", packet.packed().hex())
            return None
        if request == HEARTBEAT:
            self._heartbeat_at = now
        elif request == SDK_MODE:
            self._set_sdk_mode(bool(payload[0]))
            if not self.in_sdk_mode:
                self._subscriptions.clear()
        elif not self.in_sdk_mode:
            self._refuse("a command outside SDK mode", packet.packed().hex())
            return None
        elif request in (SPEED, WHEELS):
            return self._move(request == WHEELS, payload, now)
        elif request == SET_MODE:
            self.body.mode = MODES[payload[0]]
        elif request == GET_MODE:
            return DONE + bytes([MODES.index(self.body.mode)])
        elif request in (ADD_NODE, RESET_NODE, SUBSCRIBE, UNSUBSCRIBE):
            return self._subscribe(request, payload, now)
        else:
            self._refuse("a command that is not emulated", packet.packed().hex())
            return FAILED
        return DONE

    def _move(self, wheels: bool, payload: bytes, now: float) -> bytes:
        values = struct.unpack("<4h" if wheels else "<3f", payload)
        limits = (1000,) * 4 if wheels else (3.5, 3.5, 600)
        if not all(abs(value) <= limit for value, limit in zip(values, limits, strict=True)):
            self._refuse("a speed out of range", values)
            return FAILED
        if wheels:  # The left motors face the other way.
            front_right, front_left, rear_left, rear_right = values
            self.body.set_wheels((-front_left, front_right), (-rear_left, rear_right), now)
        else:
            self.body.set_speed(values[0], values[1], values[2], now)
        return DONE

    def _subscribe(self, request: tuple[int, int, int], payload: bytes, now: float) -> bytes:
        if request == ADD_NODE:
            self._nodes.add(struct.unpack("<B4x", payload)[0])
            return DONE + bytes([SYSTEM])
        if request == RESET_NODE:
            self._nodes.discard(payload[0])
            self._subscriptions.clear()
            return DONE
        if request == UNSUBSCRIBE:
            return DONE if self._subscriptions.pop(payload[2], None) else FAILED
        node, name, _, _, count, subject, rate = struct.unpack("<5BQH", payload)
        if node not in self._nodes or (count, subject) != (1, BATTERY) or not 1 <= rate <= 50:
            self._refuse("a subscription that is not for the battery, by a known node", payload.hex())
            return FAILED
        self._subscriptions[name] = Subscription(node, 1 / rate, now)
        return DONE + bytes([SYSTEM, 0, name, 0, 0, 0, 0])
