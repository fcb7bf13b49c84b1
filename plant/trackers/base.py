"""What a tracker gives. Its own frame is right-handed, and in metres."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import NamedTuple


class Pose(NamedTuple):
    position: tuple[float, float, float]
    rotation: tuple[float, float, float, float]  # A quaternion: x, y, z, w.


class Frame(NamedTuple):
    """Some or all of the subjects at one instant. A hidden subject is left out, or is None."""

    poses: Mapping[str, Pose | None]
    number: int | None = None  # The tracker's own, if it has one. Without it, every frame counts as new.


class Tracker(ABC):
    """It runs in a process of its own, which is started again if it fails or stops yielding."""

    def __init__(self, address: str, options: Mapping[str, str]) -> None:
        self.address = address
        self.options = options

    @classmethod  # noqa: B027
    def check(cls, address: str, options: Mapping[str, str]) -> None:
        """Raise ValueError, with a remedy, if the site's settings cannot work. Connect to nothing."""

    @abstractmethod
    def frames(self) -> Iterator[Frame]:
        """Connect, and yield each frame as soon as it comes."""
