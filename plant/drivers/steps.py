"""Any speed on average, from a robot that knows only steps of 0.1 m/s."""

import math

from .robomaster import within

STEP = 0.1
HORIZON = 0.05  # How long a command is expected to run.
MOST_OWED = 0.03  # Metres. What a stalled link lost beyond that is for the controller to make up.


class Stepper:
    """One axis. It alternates between the two steps around the wanted speed, by the distance it owes."""

    def __init__(self) -> None:
        self._owed, self._shortfall, self._since = 0.0, 0.0, 0.0

    def choose(self, wanted: float, now: float) -> int:
        steps = round(wanted / STEP, 9)  # 0.3 / 0.1 is just under 3.
        best = round(steps + self._owed_at(now) / HORIZON / STEP)
        return min(max(best, math.floor(steps)), math.ceil(steps))

    def ran(self, wanted: float, steps: int, since: float) -> None:
        """Note what the robot took up, and when."""
        self._owed, self._shortfall, self._since = self._owed_at(since), wanted - steps * STEP, since

    def _owed_at(self, now: float) -> float:
        return within(self._owed + self._shortfall * (now - self._since), MOST_OWED)
