"""Tells new frames from repeated and late ones, and follows a tracker that starts to count afresh."""

from collections import deque
from typing import NamedTuple

REMEMBERED = 64
# Numbers that run on behind the newest for this many frames and seconds are a new count, and not late.
RESTART_FRAMES, RESTART_SECONDS = 3, 0.05


class Stamp(NamedTuple):
    place: tuple[int, int]  # The count of restarts, and the frame's number. It orders all frames.
    at: float  # The frame was taken no later than this.


class Numbering:
    def __init__(self) -> None:
        self._restarts = 0
        self._newest: deque[tuple[int, float]] = deque(maxlen=REMEMBERED)  # Each with its first arrival.
        self._behind: list[tuple[int, float]] = []

    def stamp(self, number: int | None, now: float) -> Stamp | None:
        """A frame may come in several parts, so a number that is known is dated and not dropped."""
        newest = self._newest[-1][0] if self._newest else None
        if number is None:
            number = (newest or 0) + 1
        if newest is not None and number < newest and self._restarted(number, now):
            self._restarts, newest = self._restarts + 1, None
            self._newest.clear()
        if newest is None or number > newest:
            self._newest.append((number, now))
            self._behind.clear()
            return Stamp((self._restarts, number), now)
        if number < self._newest[0][0]:
            return None
        return Stamp((self._restarts, number), next(at for known, at in self._newest if known >= number))

    def _restarted(self, number: int, now: float) -> bool:
        if self._behind and number < self._behind[-1][0] - REMEMBERED:
            self._behind.clear()
        if self._behind and number <= self._behind[-1][0]:
            return False
        self._behind.append((number, now))
        return len(self._behind) >= RESTART_FRAMES and now - self._behind[0][1] >= RESTART_SECONDS
