"""What `TrackerClient` reads frames from: a UDP socket, a ROS 2 bridge, or a `Tracker` in a worker."""

import select
from typing import Protocol

from .base import Frame

READ_TIMEOUT = 0.05  # Seconds.


def readable(descriptor: int) -> bool:
    """Wait for something to read. `select` would fail in a process with over 1,024 files open."""
    poll = select.poll()
    poll.register(descriptor, select.POLLIN)
    return bool(poll.poll(1000 * READ_TIMEOUT))


class FrameSource(Protocol):
    def read(self) -> list[tuple[Frame, float]]:
        """Frames with the times at which they reached this host, by `time.monotonic()`."""

    def why_silent(self) -> str:
        """Why nothing may be coming, with a remedy."""

    def why_missing(self, subject: str) -> str | None:
        """Why one subject is not coming, if the source can tell."""
        return None

    def close(self) -> None: ...
