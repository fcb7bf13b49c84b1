"""The plant sees every robot, so it is the one to tell a frozen or swapped reading from a true one."""

from collections import deque

import numpy as np

from sparseswarm.arrays import Bools, Floats
from sparseswarm.control.estimator import FARTHEST, estimate, filters_for, vouched_spreads
from sparseswarm.control.guard import dodging_time
from sparseswarm.control.inertia import Inertia
from sparseswarm.control.tracks import tracks_at
from sparseswarm.control.tuning import DEVIATIONS, Tuning
from sparseswarm.scenario.model import Scenario

from .rig import Frame

# Log-odds that a robot's readings are of another. The cap lets trust return soon after a swap ends.
SUSPECT, MOST_SUSPECT = 7.0, 14.0
GATE = 6.0
MOVING = 4.0  # Standard deviations of its way over a lifetime or two, beyond which a robot is not at rest.

SEEN, UNSEEN, FROZEN, SWAPPED, JUMPED = range(5)
TROUBLES = {
    UNSEEN: "the tracker does not see it",
    FROZEN: "its frame number stands still",
    SWAPPED: "its readings fit another robot",
    JUMPED: "it could not have got to where its readings are",
}


class Tracking:
    """Its tracks are of the places where the bodies would come to rest, as the agents' are."""

    def __init__(self, scenario: Scenario, tuning: Tuning, starts_known: bool) -> None:
        count, self._limits = scenario.count, tuning.limits
        self._robots, self._noise = np.arange(count), scenario.noise.localization
        self.tracks = tracks_at(scenario.robots.positions)
        self.filters = filters_for(
            count, self._noise, tuning.slip, True, FARTHEST * np.array([-1.0, -1, 1, 1])
        )
        self.verdicts = np.full(count, SEEN)
        self._numbers, self._odometers = np.zeros(count, np.int64), np.zeros((count, 3))
        self._suspicions, self._speeds, self._t = np.zeros(count), np.zeros(count), 0.0
        self._starts_known, self._inertia = starts_known, Inertia(scenario.robots, count)
        self._past = deque[tuple[float, Floats]](maxlen=round(2 * scenario.lifetime / scenario.dt))

    @property
    def pending(self) -> Floats:
        return self._inertia.pending

    @property
    def spreads(self) -> Floats:
        return vouched_spreads(self.filters, self._limits, self.tracks.spreads)

    def bodies(self, measured: Floats) -> Floats:
        """The readings, with a track's position for each that is missing."""
        return np.where(np.isnan(measured), self.tracks.positions - self.pending, measured)

    def within(self, radius: float) -> Bools:
        """Which pairs of robots may be that near. One that is lost could be ever further afield."""
        limits, positions = self._limits, self.tracks.positions
        # The margin covers the lag of another plant's robot, whose commands this one does not know.
        doubts = limits.margin + DEVIATIONS * self.spreads + limits.top_speed * self.filters.unseen
        doubts += self._speeds * dodging_time(limits)  # One that is out of control must be known of sooner.
        near = _squared_distances(positions, positions) <= (radius + np.add.outer(doubts, doubts)) ** 2
        np.fill_diagonal(near, False)
        return near

    def vetted(self, frame: Frame, odometers: Floats, loose: Bools, t: float) -> Floats:
        """The frame's positions, with NaN for each that is not to be believed.

        The odometers say nothing of how the `loose` robots move.
        """
        driven, elapsed = odometers - self._odometers, t - self._t
        seen, fresh = np.isfinite(frame.positions).all(axis=1), frame.numbers != self._numbers
        self._numbers, self._odometers, self._t = frame.numbers, odometers.copy(), t
        if self._inertia.lagging:
            self._inertia.add(driven[:, :2], elapsed)
        readings = frame.positions + self.pending
        if not self._starts_known:
            new = seen & np.isinf(self.filters.unseen)
            self.tracks.positions[new] = readings[new]

        squares = _squared_distances(readings, self.tracks.positions + driven[:, :2])
        own, spreads = squares.diagonal().copy(), self.spreads
        np.fill_diagonal(squares, np.inf)
        unseen = self.filters.unseen + elapsed
        step = self._limits.top_speed * self._limits.dt  # A robot may fail to make one, whatever the noise.
        deviations = np.sqrt(self._noise**2 + spreads**2) + step / GATE
        rivals = np.where(seen, squares.argmin(axis=1), self._robots)
        odds = (own - squares[self._robots, rivals]) / (deviations**2 + deviations[rivals] ** 2)
        # Far from every track, the nearest means nothing.
        plausible = squares[self._robots, rivals] < (2 * GATE * deviations[rivals]) ** 2
        suspicions = np.clip(self._suspicions + np.where(plausible, odds, -np.inf), 0.0, MOST_SUSPECT)
        self._suspicions = np.where(seen & fresh, suspicions, self._suspicions)
        too_far = np.sqrt(own) > GATE * deviations + self._limits.top_speed * unseen

        faults = [~seen, ~fresh, self._suspicions >= SUSPECT, too_far]
        self.verdicts = np.select(faults, [UNSEEN, FROZEN, SWAPPED, JUMPED], SEEN)
        measured = np.where((self.verdicts == SEEN)[:, None], frame.positions, np.nan)
        roamed = loose & (self.verdicts == SEEN) & np.isfinite(unseen)
        self.tracks.spreads[roamed] += self._limits.top_speed * unseen[roamed]
        estimate(
            self.filters, self._limits, self.tracks, self._robots, measured + self.pending, elapsed, driven
        )
        self._find_drifts(self.bodies(measured), loose, t)
        return measured

    def _find_drifts(self, bodies: Floats, loose: Bools, t: float) -> None:
        self._past.append((t, bodies))
        (then, earlier), limits = self._past[0], self._limits
        ways = np.linalg.norm(bodies - earlier, axis=1, keepdims=True)
        moving = ways > MOVING * np.sqrt(2) * self._noise + limits.radius / 20
        seconds = np.maximum(max(t - then, limits.dt), ways / limits.top_speed)  # A jump is no speed.
        velocities = moving * (bodies - earlier) / seconds
        self.tracks.drifts[:] = velocities * loose[:, None]
        # Each plant's robots are loose to the others. All count their own too, so that they name alike.
        self._speeds = np.abs(velocities).sum(axis=1) * loose.any()


def _squared_distances(these: Floats, those: Floats) -> Floats:
    return np.subtract.outer(these[:, 0], those[:, 0]) ** 2 + np.subtract.outer(these[:, 1], those[:, 1]) ** 2
