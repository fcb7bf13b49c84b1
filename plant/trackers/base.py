"""The public interface of a motion-capture system: `Tracker`, and the `Frame`s of `Pose`s that it yields."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import NamedTuple


class Pose(NamedTuple):
    """A subject's pose in the tracker's own frame, which must be right-handed.

    The site's `tracker.up`, `rotation` and `translation` map that frame to the world frame.
    """

    position: tuple[float, float, float]  # x, y and z, in metres.
    rotation: tuple[float, float, float, float]  # A quaternion (x, y, z, w), from subject to tracker.


class Frame(NamedTuple):
    """Some or all of the subjects at one instant. A hidden subject is left out, or is None."""

    poses: Mapping[str, Pose | None]  # By the subject's name in the tracker.
    number: int | None = None  # The tracker's own, if it has one. Without it, every frame counts as new.


class Tracker(ABC):
    """A source of poses, in metres in its own right-handed frame.

    It runs in a process of its own, which is restarted if it fails or stops yielding. `address` and
    `options` are those of the site's [tracker] table. A frame is timed when it is yielded.
    """

    def __init__(self, address: str, options: Mapping[str, str]) -> None:
        self.address = address
        self.options = options

    @classmethod  # noqa: B027
    def check(cls, address: str, options: Mapping[str, str]) -> None:
        """Raise ValueError, with a remedy, if the site's settings cannot work. Connect to nothing."""

    @abstractmethod
    def frames(self) -> Iterator[Frame]:
        """Connect, and yield each frame as soon as it comes."""
