"""The plant's part in real time: it parks whoever must not drive, and tells the others where they stand."""

import numpy as np

from sparseswarm.arrays import Bools, Floats
from sparseswarm.control.tuning import prepared
from sparseswarm.scenario.model import Scenario
from sparseswarm.wire.messages import Bulletin, Sighting

from .conduct import Conduct
from .rig import Frame
from .switch import Switch
from .tracking import SEEN, Tracking
from .traction import Traction
from .watchdog import Watchdog

STATES = ("driven", "parked", "absent", "stuck", "dark", "astray", "unleased", "stopped", "retired")
DRIVEN, EXPIRED, ABSENT, STUCK, DARK, ASTRAY, UNLEASED, STOPPED, RETIRED = range(len(STATES))
SETTLING = 5.0  # In lags.


class Lookout:
    """It sees every robot, and answers for those that are its watchdog's own."""

    def __init__(self, scenario: Scenario, watchdog: Watchdog, switch: Switch, starts_known: bool) -> None:
        self._scenario, self._watchdog, self._switch = scenario, watchdog, switch
        _, self.tuning = prepared(scenario)
        limits, count = self.tuning.limits, scenario.count
        self.tracking = Tracking(scenario, self.tuning, starts_known)
        self.conduct, self._traction = Conduct(scenario, self.tuning), Traction(scenario, self.tuning)
        self._reach = (
            2 * (self.tuning.clearance + limits.top_speed / limits.rate) + limits.top_speed * limits.lifetime
        )
        self.sightings: dict[int, Sighting] = {}
        self.states, self._dark_at = np.full(count, DRIVEN), np.full(count, -np.inf)
        nothing = Frame(np.full((count, 2), np.nan), np.zeros(count, np.int64))
        rehearsal = Tracking(scenario, self.tuning, True)  # Loads the kernel.
        rehearsal.vetted(nothing, watchdog.odometers, ~watchdog.own, 0.0)

    def see(self, frame: Frame, dark: Bools, t: float) -> Floats:
        """The positions that the agents may be given."""
        watchdog, switch, tracking = self._watchdog, self._switch, self.tracking
        loose = (dark | ~watchdog.own) & ~switch.retired
        measured = tracking.vetted(frame, watchdog.odometers, loose, t)
        self._traction.watch(measured + tracking.pending, watchdog.odometers, t)
        self._dark_at[dark] = t
        # One that drove on in the dark has yet to come to rest, and people may move robots that they stop.
        coasting = t < self._dark_at + SETTLING * self._scenario.robots.lag + self._scenario.lifetime
        exempt = loose | coasting | switch.retired | switch.stopped
        self.conduct.watch(measured, watchdog.odometers, tracking.pending, exempt, t)
        return measured

    def rule(self, dark: Bools, leased: bool, t: float) -> None:
        """A dark robot is beyond the plant's control, so nothing can be promised or inferred of it."""
        watchdog, tracking, own = self._watchdog, self.tracking, self._watchdog.own
        states = np.zeros_like(self.states)
        states[own & (t >= watchdog.expiries)] = EXPIRED
        states[own & (t >= watchdog.expiries + self._scenario.lifetime)] = ABSENT
        states[t < self._traction.resting_until] = STUCK
        # One that strays may be following another's commands, so all wait.
        states[own & self.conduct.suspects.any()] = STOPPED
        states[self.conduct.suspects] = ASTRAY
        watchdog.practice[self.conduct.suspects] = 0.0
        states[own & (not leased)] = UNLEASED
        states[own & self._switch.stopped] = STOPPED
        states[dark] = DARK
        states[self._switch.retired] = RETIRED
        watchdog.promise((states >= ABSENT) & (states != DARK), t)
        watchdog.park(watchdog.parked(t) | dark)
        self.states = states = np.where((t < watchdog.promises) & (states < ABSENT), self.states, states)

        known = np.where(states == DARK, tracking.verdicts == SEEN, np.isfinite(tracking.filters.unseen))
        told = ((states != DRIVEN) | watchdog.holding) & (known | (states == RETIRED))
        self.sightings = self._sight(np.flatnonzero(told).tolist(), t)

    def sightings_for(self, robot: int, tick: int) -> tuple[Sighting, ...]:
        """The near ones, and now and then the rest. Only a robot that holds is told of others that do.

        Another plant's robot is sighted when this one's agent misses word from it.
        """
        watchdog, seen = self._watchdog, self.tracking.verdicts == SEEN
        missed = [other for other in watchdog.missed[robot] if seen[other] and not watchdog.own[other]]
        if not self.sightings and not missed:
            return ()
        positions, holding = self.tracking.tracks.positions, watchdog.holding[robot]
        near = np.linalg.norm(positions - positions[robot], axis=1) < self._reach
        everyone = (tick + robot) % self.tuning.plan_ticks == 0 or holding
        return tuple(
            sighting
            for other, sighting in (self._sight(missed, tick * self._scenario.dt) | self.sightings).items()
            if other != robot
            and (near[other] or everyone or any(sighting.drift))
            and (holding or not sighting.holding)
        )

    def bulletins(
        self, batteries: dict[int, int], troubles: dict[int, str], t: float
    ) -> tuple[Bulletin, ...]:
        watchdog, parked = self._watchdog, self._watchdog.parked(t)
        holding = (self.states == DRIVEN) & watchdog.holding
        return tuple(
            Bulletin(
                robot,
                "holding" if holding[robot] else STATES[self.states[robot]],
                bool(self.tracking.verdicts[robot] == SEEN),
                batteries.get(robot),
                tuple(watchdog.velocities[robot].tolist()),
                bool(watchdog.feasible[robot]),
                bool(parked[robot]),
                troubles.get(robot, "")[:1000],
            )
            for robot in np.flatnonzero(watchdog.own).tolist()
        )

    def _sight(self, robots: list[int], t: float) -> dict[int, Sighting]:
        tracking, watchdog = self.tracking, self._watchdog
        spreads = tracking.spreads.tolist() if robots else []
        return {
            robot: Sighting(
                robot,
                tuple(tracking.tracks.positions[robot].tolist()),
                spreads[robot],
                max(float(watchdog.promises[robot]), t),
                bool(self.states[robot] == DRIVEN and watchdog.own[robot] and tracking.tracks.located[robot]),
                tuple(tracking.tracks.drifts[robot].tolist()),
            )
            for robot in robots
        }
