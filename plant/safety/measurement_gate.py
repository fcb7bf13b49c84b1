"""Rejects frozen, swapped and impossible readings. Only the plant sees every robot, and so can tell."""

from collections import deque

import numpy as np

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.control.estimator import StateEstimator
from sparseswarm.control.params import MARGIN_SIGMAS, ControlParams
from sparseswarm.control.safety.neighbour_constraints import dodging_time
from sparseswarm.scenario.model import Scenario
from sparseswarm.world.sweep_and_prune import nearest_others, overlapping

from ..backends.base import TrackerReading

# Log-odds that a robot's readings are of another. The cap lets trust return soon after a swap ends.
SWAP_ODDS = 7.0
MAX_SWAP_ODDS = 14.0
GATE = 6.0
MOVING = 4.0  # Standard deviations of its way over a lifetime or two, beyond which a robot is not at rest.

SEEN, UNSEEN, FROZEN, SWAPPED, HELD, JUMPED = range(6)
TROUBLES = {
    UNSEEN: "the tracker does not see it",
    FROZEN: "its frame number stands still",
    SWAPPED: "its readings fit another robot",
    HELD: "the pose does not change, so the tracker may be repeating an old one",
    JUMPED: "it could not have got to where its readings are",
}


class MeasurementGate:
    """It estimates the places where the bodies would come to rest, as the agents do."""

    def __init__(self, scenario: Scenario, params: ControlParams, starts_known: bool) -> None:
        count = scenario.count
        self._limits = params.limits
        self._robots = np.arange(count)
        self._noise = scenario.noise.localization
        self.estimator = StateEstimator(scenario, params, self._robots, smoothing=True)
        self.swarm = self.estimator.swarm
        self.filters = self.estimator.filters
        self.verdicts = np.full(count, SEEN)
        self._numbers = np.zeros(count, np.int64)
        self._wheel_odometers = np.zeros((count, 3))
        self.odometers = np.zeros((count, 3))  # In the world frame, which a differential robot's own is not.
        self._differential = params.fleet.differential[:, None]
        self._driven = np.zeros((count, 3))
        self._moved = np.zeros((count, 2))
        self._swap_odds = np.zeros(count)
        self._speeds = np.zeros(count)
        self._t = 0.0
        self._starts_known = starts_known
        self._lag = params.fleet.largest.mid_lag(count)
        self._past = deque[tuple[float, Floats]](maxlen=round(2 * scenario.lifetime / scenario.dt))

    @property
    def pending(self) -> Floats:
        return self._lag.pending

    def advance(self, odometers: Floats) -> None:
        """Call it before each `accept`, with the watchdog's odometers."""
        self._driven = odometers - self._wheel_odometers
        self._wheel_odometers = odometers.copy()
        self._moved = self.estimator.in_world(self._driven[:, :2])
        moved = np.where(self._differential, self.odometers[:, :2] + self._moved, odometers[:, :2])
        self.odometers = np.column_stack([moved, odometers[:, 2]])

    def bodies(self, measured: Floats) -> Floats:
        """The readings, with a track's position for each that is missing."""
        missing = np.isnan(measured)
        return np.where(missing, self.estimator.bodies(), measured) if missing.any() else measured

    def within(self, radius: float) -> list[tuple[int, ...]]:
        """For each robot, the others that may be that near. One that is lost could be ever further afield."""
        limits = self._limits
        errors = limits.margin + MARGIN_SIGMAS * self.swarm.position_stds + self.filters.coasted
        errors += limits.max_true_speed * self.filters.unseen
        errors += self._speeds * dodging_time(limits)  # One that is out of control must be known of sooner.
        return overlapping(self.swarm.positions, radius / 2 + errors)

    def accept(self, frame: TrackerReading, leads: Floats, uncontrolled: Bools, t: float) -> Floats:
        """The frame's positions, with NaN for each that is not to be believed.

        The odometers say nothing of how the `uncontrolled` robots move.
        """
        elapsed = t - self._t
        seen = np.isfinite(frame.positions).all(axis=1)
        fresh = frame.numbers != self._numbers
        self._numbers = frame.numbers
        self._t = t
        expected = self.estimator.bodies() + self.pending + self._moved
        self._lag.add(self._moved, elapsed)
        expected -= self.pending
        if not self._starts_known:
            new = seen & np.isinf(self.filters.unseen)
            expected[new] = frame.positions[new]

        own = np.hypot(*(frame.positions - expected).T)
        position_stds = self.swarm.position_stds + self.filters.coasted / MARGIN_SIGMAS
        unseen = self.filters.unseen + elapsed
        # A robot may fail to make one, whatever the noise.
        step = self._limits.max_true_speed * self._limits.dt
        deviations = np.sqrt(self._noise**2 + position_stds**2) + step / GATE
        rivals, others = nearest_others(expected, np.zeros(len(own)), frame.positions, self._robots, len(own))
        theirs = deviations[rivals]
        odds = (own**2 - others**2) / (deviations**2 + theirs**2)
        plausible = others < 2 * GATE * theirs  # Far from every track, the nearest means nothing.
        swap_odds = np.where(plausible, self._swap_odds + odds, 0.0).clip(0.0, MAX_SWAP_ODDS)
        self._swap_odds = np.where(seen & fresh, swap_odds, self._swap_odds)
        too_far = own > GATE * deviations + self._limits.max_true_speed * unseen
        swapped = self._swap_odds >= SWAP_ODDS
        # It takes two. The other's reading may fit no track, if the first is stuck and its track has gone on.
        partners = rivals[swapped]
        swapped[partners] |= (own > GATE * deviations)[partners]

        verdicts = self.verdicts = np.where(too_far, JUMPED, SEEN)
        verdicts[frame.held] = HELD  # Each of these overrules those before it.
        verdicts[swapped] = SWAPPED
        verdicts[~fresh] = FROZEN
        verdicts[~seen] = UNSEEN
        believed = verdicts == SEEN
        measured = np.where(believed[:, None], frame.positions, np.nan)
        roamed = uncontrolled & believed & np.isfinite(unseen)
        self.estimator.inflate(roamed, self._limits.max_true_speed * unseen[roamed])
        yaws = np.full(len(measured), np.nan) if frame.yaws is None else frame.yaws
        self.estimator.update(np.column_stack([measured, yaws]), elapsed, self._driven, leads[:, None].copy())
        self._find_runaways(self.bodies(measured), uncontrolled, t)
        return measured

    def _find_runaways(self, bodies: Floats, uncontrolled: Bools, t: float) -> None:
        self._past.append((t, bodies))
        if not (uncontrolled.any() or self._speeds.any()):
            return
        then, earlier = self._past[0]
        limits = self._limits
        ways = np.linalg.norm(bodies - earlier, axis=1, keepdims=True)
        moving = ways > MOVING * np.sqrt(2) * self._noise + limits.radius / 20
        seconds = np.maximum(max(t - then, limits.dt), ways / limits.max_true_speed)  # A jump is no speed.
        velocities = moving * (bodies - earlier) / seconds
        self.estimator.set_runaways(velocities * uncontrolled[:, None])
        # Each plant's robots are loose to the others. All count their own too, so that they name alike.
        self._speeds = np.abs(velocities).sum(axis=1) * uncontrolled.any()
