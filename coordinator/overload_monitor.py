"""Tells the operator when the processes cannot keep up with the ticks, and when they do again."""

import math
from collections import defaultdict, deque

from sparseswarm._util.formatting import listed
from sparseswarm.recording.topics import Log
from sparseswarm.scenario.model import Scenario

LATE = 0.25  # In lifetimes. A command waits for the plant twice and for its agent twice.
REPEATS = 3  # A process is overloaded once it has been late so often,
WINDOW = 3.0  # in so many seconds of running. It is on time again after as many without.


class OverloadMonitor:
    """It goes by how late each process ran by its own clock, for which the network is never to blame."""

    def __init__(self, scenario: Scenario, log: Log) -> None:
        self._scenario = scenario
        self._log = log
        self._reports = defaultdict[str, deque[tuple[float, float]]](lambda: deque(maxlen=REPEATS))
        self._late_until = -math.inf
        self._overloaded = False

    def on_lateness(self, name: str, seconds: float, now: float) -> None:
        """`now` is the coordinator's uptime, in seconds too."""
        if seconds > LATE * self._scenario.lifetime:
            reports = self._reports[name]
            reports.append((now, seconds))
            stalled = sum(late for _, late in reports) - reports[0][1]
            if len(reports) == REPEATS and now - reports[0][0] - stalled <= WINDOW:
                self._late_until = max(self._late_until, now + seconds + WINDOW)

    def update(self, now: float) -> None:
        overloaded = now < self._late_until
        if overloaded and not self._overloaded:
            self._log("late", self._warning(now))
        elif self._overloaded and not overloaded:
            self._log("on time", "ticks are on time again.")
        self._overloaded = overloaded

    def _warning(self, now: float) -> str:
        recent = [
            (name, late) for name, all_ in self._reports.items() for t, late in all_ if now - t <= WINDOW
        ]
        names = listed(sorted({name for name, _ in recent}))
        worst = max(late for _, late in recent)
        return (
            f"ticks are late, by up to {worst:.2f} s, as the machine that runs {names} is overloaded. "
            f"A robot is parked while its command is over {self._scenario.lifetime:g} s old. "
            "Close other programs, run fewer agents on it, or raise dt and control.lifetime. "
            "A simulation needs no clock: leave out --realtime and --console."
        )
