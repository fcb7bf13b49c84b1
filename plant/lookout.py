"""The plant's part in real time: it parks whoever must not drive, and tells the others where they stand."""

import numpy as np
from msgspec.structs import replace

from sparseswarm.arrays import Bools, Floats
from sparseswarm.control.tuning import prepared
from sparseswarm.recording.topics import EventKind
from sparseswarm.scenario.model import Scenario
from sparseswarm.wire.earshot import earshot_of
from sparseswarm.wire.messages import Bulletin, Sighting

from .conduct import Conduct
from .rig import Frame
from .switch import Switch
from .tracking import SEEN, Tracking
from .traction import Traction
from .watchdog import Watchdog

STATES: tuple[EventKind, ...] = (
    "driven",
    "parked",
    "absent",
    "stuck",
    "dark",
    "astray",
    "unleased",
    "stopped",
    "retired",
)
DRIVEN, EXPIRED, ABSENT, STUCK, DARK, ASTRAY, UNLEASED, STOPPED, RETIRED = range(len(STATES))
SETTLING = 5.0  # In lags.


class Lookout:
    """It sees every robot, and answers for those that are its watchdog's own."""

    def __init__(self, scenario: Scenario, watchdog: Watchdog, switch: Switch, starts_known: bool) -> None:
        self._scenario, self._watchdog, self._switch = scenario, watchdog, switch
        _, self.tuning = prepared(scenario)
        count = scenario.count
        self.tracking = Tracking(scenario, self.tuning, starts_known)
        self.conduct, self._traction = Conduct(scenario, self.tuning), Traction(scenario, self.tuning)
        self._earshot = earshot_of(scenario, self.tuning).radius
        self.sightings: dict[int, Sighting] = {}
        self._lost: dict[int, Sighting] = {}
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
        self.sightings, self._lost = self._sight(np.flatnonzero(told).tolist(), t), self._last_places(t)

    def roll_call(self) -> list[tuple[int, ...]]:
        """For each robot, the others that may be in earshot."""
        return [tuple(row.nonzero()[0].tolist()) for row in self.tracking.within(self._earshot)]

    def sightings_for(self, robot: int, near: tuple[int, ...], t: float) -> tuple[Sighting, ...]:
        """Of the robots in earshot. Only one that holds, and so may flee, hears of the lost and the holding.

        Another plant's robot is sighted when this one's agent misses word from it.
        """
        watchdog, verdicts = self._watchdog, self.tracking.verdicts
        missed = [
            other for other in watchdog.missed[robot] if verdicts[other] == SEEN and not watchdog.own[other]
        ]
        holding = watchdog.holding[robot]
        if not (self.sightings or missed or holding):
            return ()
        sightings = self._lost | self._sight(missed, t) | self.sightings
        nearby = (sightings[other] for other in near if other in sightings)
        return tuple(sighting for sighting in nearby if holding or not sighting.holding)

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

    def _last_places(self, t: float) -> dict[int, Sighting]:
        """Where the robots that are out of sight were, and when. It vouches for nothing."""
        unseen = self.tracking.filters.unseen
        sightings = self._sight(np.flatnonzero((unseen > 0) & (unseen < np.inf)).tolist(), t)
        return {
            robot: replace(sighting, until=max(t - float(unseen[robot]), 0.0), holding=True)
            for robot, sighting in sightings.items()
        }
