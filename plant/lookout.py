"""The plant's part in real time: it parks whoever must not drive, and tells the others where they stand."""

from collections.abc import Callable

import numpy as np

from sparseswarm.arrays import Bools, Floats
from sparseswarm.control.tuning import prepared
from sparseswarm.scenario.model import Scenario
from sparseswarm.wire.messages import Sighting

from .simulator import Frame
from .tracking import SEEN, TROUBLES, Tracking
from .traction import Traction
from .watchdog import Watchdog

DRIVEN, EXPIRED, ABSENT, STUCK, DARK, ORDERED = range(6)
NEWS = {
    DRIVEN: ("driven", "{} follows its commands again."),
    EXPIRED: ("parked", "{} is parked: its last command expired."),
    ABSENT: ("absent", "{} gets no commands, and stays parked. The others share out the target."),
    STUCK: ("stuck", "{} does not move as commanded. It is parked, and will be tried again."),
    DARK: ("dark", "{} has gone dark. The others keep clear of where the tracker sees it."),
}
GLIMPSE = 3  # A robot that is out of sight for fewer ticks is no news.


class Lookout:
    def __init__(self, scenario: Scenario, watchdog: Watchdog, log: Callable[[str, str], None]) -> None:
        self._scenario, self._watchdog, self._log = scenario, watchdog, log
        _, self.tuning = prepared(scenario)
        limits, count = self.tuning.limits, scenario.count
        self._tracking, self._traction = Tracking(scenario, self.tuning), Traction(scenario, self.tuning)
        self._reach = (
            2 * (self.tuning.clearance + limits.top_speed / limits.rate) + limits.top_speed * limits.lifetime
        )
        self.stopped, self.retired = False, np.zeros(count, bool)
        self.sightings: dict[int, Sighting] = {}
        self._states, self._blind = np.full(count, DRIVEN), np.zeros(count, np.int64)
        nothing = Frame(np.full((count, 2), np.nan), np.zeros(count, np.int64))
        Tracking(scenario, self.tuning).vetted(nothing, watchdog.odometers, 0.0)  # Loads the kernel.

    @property
    def absent(self) -> Bools:
        """The robots that are out of service."""
        return self._states >= ABSENT

    def see(self, frame: Frame, t: float) -> Floats:
        """The positions that the agents may be given."""
        measured = self._tracking.vetted(frame, self._watchdog.odometers, t)
        self._traction.watch(measured, self._watchdog.odometers, t)
        verdicts, names = self._tracking.verdicts, self._scenario.robots.names
        for robot in np.flatnonzero((verdicts == SEEN) & (self._blind >= GLIMPSE)):
            self._log("seen", f"{names[robot]} is tracked again.")
        self._blind = (self._blind + 1) * (verdicts != SEEN)
        for robot in np.flatnonzero(self._blind == GLIMPSE):
            self._log("unseen", f"{names[robot]} is not tracked: {TROUBLES[verdicts[robot]]}.")
        return measured

    def rule(self, dark: Bools, t: float) -> None:
        """A dark robot is beyond the plant's control, so nothing can be promised or inferred of it."""
        watchdog, tracking = self._watchdog, self._tracking
        states = np.zeros_like(self._states)
        states[t >= watchdog.expiries] = EXPIRED
        states[t >= watchdog.expiries + self._scenario.lifetime] = ABSENT
        states[t < self._traction.resting_until] = STUCK
        states[self.stopped | self.retired] = ORDERED
        states[dark & ~self.retired] = DARK
        watchdog.promise((states >= ABSENT) & (states != DARK), t)
        watchdog.park(watchdog.parked(t) | dark)
        states = np.where((t < watchdog.promises) & (states < ABSENT), self._states, states)
        for robot in np.flatnonzero((states != self._states) & (states != ORDERED)):
            if (self._states[robot], states[robot]) != (ORDERED, DRIVEN):
                kind, text = NEWS[states[robot]]
                self._log(kind, text.format(self._scenario.robots.names[robot]))
        self._states = states

        known = np.where(states == DARK, tracking.verdicts == SEEN, np.isfinite(tracking.filters.unseen))
        robots = np.flatnonzero(((states != DRIVEN) | watchdog.holding) & (known | self.retired)).tolist()
        spreads = tracking.spreads.tolist() if robots else []
        self.sightings = {
            robot: Sighting(
                robot,
                tuple(tracking.tracks.positions[robot].tolist()),
                spreads[robot],
                max(float(watchdog.promises[robot]), t),
                bool(states[robot] == DRIVEN and tracking.tracks.located[robot]),
            )
            for robot in robots
        }

    def sightings_for(self, robot: int, tick: int) -> tuple[Sighting, ...]:
        """The near ones, and now and then the rest. Only a robot that holds is told of others that do."""
        if not self.sightings:
            return ()
        positions, holding = self._tracking.tracks.positions, self._watchdog.holding[robot]
        near = np.linalg.norm(positions - positions[robot], axis=1) < self._reach
        everyone = (tick + robot) % self.tuning.plan_ticks == 0 or holding
        return tuple(
            sighting
            for other, sighting in self.sightings.items()
            if other != robot and (near[other] or everyone) and (holding or not sighting.holding)
        )
