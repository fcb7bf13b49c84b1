"""Dates a topic's messages by their stamps, whatever clock those come from."""

import math
import time
from typing import Any

DAY = 86400.0  # Seconds. Stamps that are further from this host's clock are not the time of day.
CLOCK_DRIFT = 0.005  # Seconds a second that a sender's clock may lose,
SIMULATION_DRIFT = 0.5  # or a simulator's.


class StampClock:
    """The quickest message so far is taken to have had no delay, so the clocks need not agree."""

    def __init__(self) -> None:
        self._stamp = 0.0
        self._arrived = 0.0
        self.offset = math.inf  # This host's monotonic clock less the sender's.
        self.behind = 0.0  # Seconds by which the last stamp trailed this host's time of day.

    def taken_at(self, stamp: Any, now: float) -> float | None:
        """When a message was taken, or None if its stamp is not new. One with no stamp is as of now."""
        seconds = stamp.sec + 1e-9 * stamp.nanosec
        if not seconds:
            return now
        if seconds <= self._stamp:
            return None
        behind = time.time() - seconds
        of_day = abs(behind) < DAY
        drift = CLOCK_DRIFT if of_day else SIMULATION_DRIFT
        self.offset = min(now - seconds, self.offset + drift * (now - self._arrived))
        self.behind = behind if of_day else 0.0
        self._stamp = seconds
        self._arrived = now
        return seconds + self.offset

    def senders_time(self, now: float) -> float:
        """Until a stamp has come, it is this host's time of day."""
        return now - self.offset if self._stamp else time.time()
