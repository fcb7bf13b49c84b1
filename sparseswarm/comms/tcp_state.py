"""What Linux knows of packet loss on this process's TCP connections. ZeroMQ tells nothing of it."""

import ctypes
import math
import os
import socket
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

MIN_SCAN_PERIOD = 0.1  # Seconds between two searches for a connection that is known to be up.
MAX_SCAN_PERIOD = 1.0  # Seconds. A descriptor's number may have passed to another connection.
SCAN_SHARE = 0.02  # The most of a core that searching may take, with thousands of connections.

# From linux/tcp.h.
ESTABLISHED = 1
RECOVERY = 3  # This state and the only one above it, Loss, last until what was lost is acknowledged.

# Python's own calls need a socket object, which would own the descriptor and might close it.
_libc = ctypes.CDLL(None)


class TcpState:
    """It only ever reads, so a descriptor that ZeroMQ has just closed costs one wrong answer at worst."""

    def __init__(self) -> None:
        self._descriptors: dict[str, list[int]] = {}  # By the peer's address.
        self._scanned_at = -math.inf
        self._buffer = ctypes.create_string_buffer(16)
        self._size = ctypes.c_uint32()
        self._size_pointer = ctypes.byref(self._size)
        self._retransmissions = _retransmissions()

    def has_retransmitted(self) -> bool:
        """Whether this host has had to send any packet again since this object was made."""
        return _retransmissions() > self._retransmissions

    def is_stalled(self, address: str, connections: int, now: float) -> bool:
        """Whether one of the `connections` to an address is held up behind a lost packet."""
        found = self._descriptors.get(address, [])
        if now > self._scanned_at + (MIN_SCAN_PERIOD if len(found) < connections else MAX_SCAN_PERIOD):
            self._scan(now)
            found = self._descriptors.get(address, [])
        for descriptor in found[:]:
            self._size.value = 2
            failed = _libc.getsockopt(
                descriptor, socket.IPPROTO_TCP, socket.TCP_INFO, self._buffer, self._size_pointer
            )
            state, congestion_state = self._buffer.raw[:2]
            if failed or state != ESTABLISHED:
                found.remove(descriptor)
            elif congestion_state >= RECOVERY:
                return True
        return False

    def _scan(self, now: float) -> None:
        began = time.thread_time()
        self._descriptors = defaultdict(list)
        with suppress(OSError):
            for descriptor in map(int, os.listdir("/proc/self/fd")):  # noqa: PTH208
                self._size.value = len(self._buffer)
                failed = _libc.getpeername(descriptor, self._buffer, self._size_pointer)
                if not failed and self._size.value == len(self._buffer):  # The size of an IPv4 address.
                    peer = self._buffer.raw
                    address = f"{socket.inet_ntoa(peer[4:8])}:{int.from_bytes(peer[2:4])}"
                    self._descriptors[address].append(descriptor)
        self._scanned_at = now + max((time.thread_time() - began) / SCAN_SHARE - MIN_SCAN_PERIOD, 0.0)


def _retransmissions() -> int:
    try:
        lines = Path("/proc/thread-self/net/snmp").read_text().splitlines()
        names, counts = (line.split() for line in lines if line.startswith("Tcp:"))
        return int(counts[names.index("RetransSegs")])
    except (OSError, ValueError):
        return 0
