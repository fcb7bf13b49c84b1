"""Swarm time: a client's estimate of it from round trips, and a new coordinator's recovery of it."""

import math
from collections import deque
from typing import NamedTuple

KEPT = 256
FIT_SPAN = 10.0  # Seconds between two round trips before they say anything about drift.
MAX_DRIFT = 500e-6  # The most by which a working clock runs fast or slow.

RECOVERY_TRIPS = 3


class RoundTrip(NamedTuple):
    local: float  # Its middle.
    offset: float
    error: float  # Half its length: the answer was stamped somewhere within it.


class Clock:
    """A quick round trip brackets the offset tightly, so only the best ones are used."""

    def __init__(self) -> None:
        self._trips: deque[RoundTrip] = deque(maxlen=KEPT)
        self._best = RoundTrip(0.0, 0.0, math.inf)
        self._drift = 0.0
        self._drift_error = MAX_DRIFT
        self._latest = -math.inf
        self.trips = 0

    def hand_over(self, step: float) -> None:
        """A new coordinator keeps the time, which may have stepped by so much."""
        self._trips.clear()
        self._best = self._best._replace(error=self._best.error + step)
        self._drift_error = MAX_DRIFT + abs(self._drift)

    def add(self, sent: float, stamped: float, received: float) -> None:
        """One round trip. `stamped` is the coordinator's time, and the others are local."""
        middle = (sent + received) / 2
        trip = RoundTrip(middle, stamped - middle, (received - sent) / 2)
        if abs(stamped - self._estimate(middle)) > trip.error + self.error(middle):
            # A clock has stepped, or runs wilder than any should. What went before is worthless.
            self._trips.clear()
            self._best = trip
            self._drift = 0.0
            self._drift_error = MAX_DRIFT
        self._trips.append(trip)
        self.trips += 1
        if trip.error <= self.error(middle):
            self._best = trip
        early = [old for old in self._trips if old.local <= self._best.local - FIT_SPAN]
        if early:
            first = min(early, key=lambda old: old.error)
            span = self._best.local - first.local
            if (drift_error := (self._best.error + first.error) / span) < MAX_DRIFT:
                self._drift = (self._best.offset - first.offset) / span
                self._drift_error = drift_error

    def time(self, local: float, running: bool = True) -> float:
        """Swarm time. Once the run is under way, it never steps back."""
        if not self.trips:
            return 0.0
        time = self._estimate(local)
        if time < self._latest:
            return self._latest
        if running:
            self._latest = time
        return time

    def error(self, local: float) -> float:
        """A bound on the error of `time`."""
        error = self._best.error + self._drift_error * abs(local - self._best.local)
        held_back = self._latest - self._estimate(local)
        return error + held_back if held_back > 0 else error

    def _estimate(self, local: float) -> float:
        middle, offset, _ = self._best
        return local + offset + self._drift * (local - middle)


class ClockRecovery:
    """A coordinator that resumes a run takes the time from its clients before it serves."""

    def __init__(self, resuming: bool) -> None:
        self.offset = 0.0  # Swarm time less this host's clock.
        self.error: float | None = None  # A bound on the step from the last coordinator's time, if any.
        self.trips_left = RECOVERY_TRIPS * resuming

    def add(self, sent: float, stamped: float, received: float, their_error: float) -> None:
        """One round trip to a client. The best of a few is kept."""
        error = their_error + (received - sent) / 2
        if self.error is None or error < self.error:
            self.offset = stamped - (sent + received) / 2
            self.error = error
        self.trips_left -= 1
