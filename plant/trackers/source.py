"""What `Eyes` reads from: a socket of its own, or a tracker in a child process."""

from typing import Protocol

from .interface import Frame

WAIT = 0.05  # Seconds for which one read may block.


class Source(Protocol):
    def read(self) -> list[tuple[Frame, float]]:
        """Frames with the times at which they reached this host, by `time.monotonic()`."""

    def silence(self) -> str:
        """Why nothing may be coming, with a remedy."""

    def close(self) -> None: ...
