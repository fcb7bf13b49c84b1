"""The packets of RoboMaster's binary protocol. The driver has its own, so that each tests the other."""

import struct
from typing import NamedTuple

HEAD = struct.Struct("<BHB")  # 0x55, the length with a version above it, and their CRC-8.
ROUTE = struct.Struct("<BBHBBB")
OVERHEAD = HEAD.size + ROUTE.size + 2
IS_REPLY = 0x80
WANTS_REPLY = 0x60


class Packet(NamedTuple):
    sender: int
    receiver: int
    number: int
    flags: int
    command_set: int
    command: int
    payload: bytes

    def reply(self, payload: bytes) -> "Packet":
        return self._replace(sender=self.receiver, receiver=self.sender, flags=IS_REPLY, payload=payload)

    def packed(self) -> bytes:
        start = struct.pack("<BH", 0x55, 0x0400 | OVERHEAD + len(self.payload))
        data = start + bytes([_crc(start, 0x8C, 0x77)]) + ROUTE.pack(*self[:-1]) + self.payload
        return data + _crc(data, 0x8408, 0x3692).to_bytes(2, "little")


def unpacked(data: bytes) -> tuple[Packet, bytes] | None:
    """The first packet and what follows it, or None if its marker, length or either CRC is wrong."""
    if len(data) < OVERHEAD or not OVERHEAD <= (size := HEAD.unpack_from(data)[1] & 0x3FF) <= len(data):
        return None
    packet = Packet._make((*ROUTE.unpack_from(data, HEAD.size), data[HEAD.size + ROUTE.size : size - 2]))
    return (packet, data[size:]) if packet.packed() == data[:size] else None


def _crc(data: bytes, polynomial: int, value: int) -> int:
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ polynomial * (value & 1)
    return value
