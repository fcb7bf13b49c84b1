"""What RoboMaster's two protocols share: addresses, axes and limits."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ..base import Driver

MAX_SPEED = 3.5  # m/s on each axis. The robot rejects more, and keeps its old speed.
MAX_YAW_RATE = 600  # Degrees a second.


class RoboMaster(Driver):
    PORT: int  # If the address has none.

    def __init__(self, address: str, options: Mapping[str, str]) -> None:
        self.host, _, port = address.partition(":")
        self.port = int(port or self.PORT)
        super().__init__(f"{self.host}:{self.port}", options)

    @classmethod
    def check(cls, address: str, options: Mapping[str, str]) -> None:
        if options:
            raise ValueError(f"its driver takes no options. Remove {', '.join(options)}.")

    @contextmanager
    def _network_errors(self) -> Iterator[None]:
        """Gives an error of the network the robot's address, and a remedy."""
        try:
            yield
        except OSError as error:
            silent = isinstance(error, TimeoutError)
            why = "does not answer" if silent else f"cannot be reached ({error.strerror or error})"
            remedy = "Check the address, and that the robot is on, with its switch set for this network."
            raise ConnectionError(f"{self.address} {why}. {remedy}") from None


def chassis_axes(forward: float, left: float, turn: float) -> tuple[float, float, int]:
    """Forward, right, and whole degrees a second clockwise. Too high a speed keeps its direction."""
    if not all(map(math.isfinite, (forward, left, turn))):
        raise ValueError(f"the velocity ({forward}, {left}, {turn}) is not finite.")
    excess = max(abs(forward), abs(left), MAX_SPEED) / MAX_SPEED
    x, y = (clamp(speed / excess, MAX_SPEED) + 0.0 for speed in (forward, -left))  # Adding 0 clears -0.
    return x, y, round(clamp(-math.degrees(turn), MAX_YAW_RATE))


def clamp(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
