"""What `Eyes` reads from: a socket of its own, or a tracker in a child process."""

import select
from typing import Protocol

from .base import Frame

WAIT = 0.05  # Seconds for which one read may block.


def readable(descriptor: int) -> bool:
    """Wait for something to read. `select` would fail in a process with over 1,024 files open."""
    poll = select.poll()
    poll.register(descriptor, select.POLLIN)
    return bool(poll.poll(1000 * WAIT))


class Source(Protocol):
    def read(self) -> list[tuple[Frame, float]]:
        """Frames with the times at which they reached this host, by `time.monotonic()`."""

    def silence(self) -> str:
        """Why nothing may be coming, with a remedy."""

    def close(self) -> None: ...
