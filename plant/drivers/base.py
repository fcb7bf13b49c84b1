"""The public interface of a kind of robot: `Driver`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping


class Driver(ABC):
    """The link to one holonomic robot. `address` and `options` are those of its [[robot]] table.

    One thread makes every call, so a call may block without delaying another robot. It should return only
    once the robot has answered, and give up within a second or so. An exception means that the link is
    down: its text is shown to the operator, and `park`, `close` and `connect` follow.
    """

    def __init__(self, address: str, options: Mapping[str, str]) -> None:
        self.address = address
        self.options = options

    @classmethod  # noqa: B027
    def check(cls, address: str, options: Mapping[str, str]) -> None:
        """Raise ValueError, with a remedy, if the site's settings cannot work. Connect to nothing."""

    @abstractmethod
    def connect(self) -> None:
        """Open the link. `park` comes next."""

    @abstractmethod
    def drive(self, forward: float, left: float, turn: float) -> None:
        """Move at this velocity in the robot's body frame, which is never all zero.

        `forward` and `left` are in m/s. `turn` is the yaw rate in rad/s, counter-clockwise from above.
        """

    @abstractmethod
    def park(self) -> None:
        """Stand still. It is repeated while the robot stands, to see that the link is alive."""

    def battery(self) -> int | None:
        """The charge in per cent, if known."""
        return None

    def close(self) -> None:  # noqa: B027
        """Let go of whatever `connect` opened, even if that failed halfway."""
