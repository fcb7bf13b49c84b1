"""Encodes and decodes the packets of RoboMaster's binary protocol."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

HOST = 0xC9
SYSTEM = 0x09
CHASSIS = 0xC3
IS_REPLY = 0x80
WANTS_REPLY = 0x40

# A command's set, then its id.
CONNECT = 0x3FD4
SDK_MODE = 0x3FD1
HEARTBEAT = 0x3FD5
SET_MODE = 0x3F46
GET_MODE = 0x3F47
WHEELS = 0x3F20
SPEED = 0x3F21
ADD_NODE = 0x4801
RESET_NODE = 0x4802
SUBSCRIBE = 0x4803
PUSH = 0x4808

_START = 0x55
_OVERHEAD = 13


class Packet(NamedTuple):
    command: int
    payload: bytes = b""
    receiver: int = SYSTEM
    flags: int = WANTS_REPLY


def speed(x: float, y: float, z: float) -> Packet:
    return Packet(SPEED, struct.pack("<3f", x, y, z), CHASSIS, flags=0)


def encode(packet: Packet, number: int) -> bytes:
    head = struct.pack("<BH", _START, _OVERHEAD + len(packet.payload) | 0x0400)
    route = struct.pack("<BBBHB", _crc8(head), HOST, packet.receiver, number, packet.flags)
    body = head + route + packet.command.to_bytes(2, "big") + packet.payload
    return body + _crc16(body)


def decode(data: bytes) -> Iterator[tuple[Packet, int]]:
    """Each packet of a datagram with its number, up to the first that is damaged."""
    while len(data) >= _OVERHEAD and data[0] == _START and data[3] == _crc8(data[:3]):
        length = int.from_bytes(data[1:3], "little") & 0x03FF
        body = data[: length - 2]
        check = data[length - 2 : length]
        data = data[length:]
        if length < _OVERHEAD or check != _crc16(body):
            return
        receiver, number, flags = struct.unpack_from("<BHB", body, 5)
        yield Packet(int.from_bytes(body[9:11], "big"), body[11:], receiver, flags), number


def _crc8(data: bytes) -> int:
    return _crc(data, 0x8C, 0x77)


def _crc16(data: bytes) -> bytes:
    return _crc(data, 0x8408, 0x3692).to_bytes(2, "little")


def _crc(data: bytes, reflected_polynomial: int, crc: int) -> int:
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (reflected_polynomial if crc & 1 else 0)
    return crc
