"""What a plant needs of its robots and their tracker, real or simulated."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from sparseswarm._util.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class TrackerReading:
    """What a tracker reports, a row a robot."""

    positions: Floats  # NaN where it saw nothing.
    numbers: Ints  # The frame that each row is from.
    held: Bools | bool = False  # Where a tracker that has noise repeats a pose exactly.
    yaws: Floats | None = None  # Only those of differential robots matter.


class Backend(ABC):
    """The robots and their tracker. Arrays have a row for each of the N robots, and vectors are (N, 2).

    Positions are in metres and velocities in m/s, in the world frame. Times are the mission's, in seconds.
    A differential robot's row of `velocities` is its forward speed and its turn rate.
    Real robots are told by `steer` what to do from now on. Simulated ones are told by `move` what they did.
    """

    @abstractmethod
    def measure(self, t: float, overdue: bool) -> TrackerReading:
        """Begin a tick. One that is overdue has passed while the plant was stalled."""

    @abstractmethod
    def dark(self, t: float) -> Bools:
        """The robots that do not answer. They may be doing anything."""

    def positions(self, tracked: Floats) -> Floats:
        """The positions that safety is judged on."""
        return tracked

    def yaws(self, tracked: Floats) -> Floats:
        return tracked

    def steer(self, velocities: Floats, until: Floats, t: float) -> None:  # noqa: B027
        """Each robot is to follow its velocity until its time, and then park."""

    def move(self, velocities: Floats, seconds: Floats, t: float, elapsed: float) -> None:  # noqa: B027
        """Each robot has followed its velocity for its part of the time since t."""

    def batteries(self) -> dict[int, int]:
        return {}

    def troubles(self) -> dict[int, str]:
        """Why robots cannot be seen or driven, with the remedy."""
        return {}

    def starting(self) -> bool:
        """Whether its troubles may be only those of starting up, so that even a dry run should wait."""
        return False

    def stop_demand(self) -> str | None:
        """Why the site's own emergency stop holds the swarm, if it does."""
        return None

    def why_unseen(self, robot: int) -> str | None:
        """What the tracker knows of that."""
        return None
