"""Tells a turn from a flip, in which a tracker fits the markers the wrong way round."""

import math

# A heading may differ from the last by this much, and more as time passes. Real misfits begin near 60°.
JITTER, TURN_RATE, WIDEST = math.radians(20), math.radians(300), math.radians(40)
# Seconds of readings: the most that one counts for, that a new heading needs, and that an old one can hold.
MOST_WEIGHT, CONVINCING, MOST_CREDIT = 0.15, 0.25, 3.0


def wrapped(angle: float) -> float:
    return math.remainder(angle, math.tau)


class Compass:
    """A running majority vote: readings that agree earn the heading credit, and the others use it up.

    So a flip is outvoted, and a heading that was wrong from the start, or has really changed, gives way.
    """

    def __init__(self, heading: float, at: float) -> None:
        self._heading, self._agreed_at, self._read_at = heading, at, at
        self._credit, self._settled = 0.0, True

    def trusts(self, heading: float, at: float) -> bool:
        weight, self._read_at = min(at - self._read_at, MOST_WEIGHT), at
        if abs(wrapped(heading - self._heading)) <= min(JITTER + TURN_RATE * (at - self._agreed_at), WIDEST):
            self._heading, self._agreed_at = heading, at
            self._credit = min(self._credit + weight, MOST_CREDIT)
            self._settled |= self._credit >= CONVINCING
            return self._settled
        self._credit -= weight
        if self._credit <= 0:
            self._heading, self._agreed_at, self._credit, self._settled = heading, at, 0.0, False
        return False
