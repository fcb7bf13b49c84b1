"""The plant sees every robot, so it is the one to tell a frozen or swapped reading from a true one."""

import numpy as np

from sparseswarm.arrays import Floats
from sparseswarm.control.estimator import FARTHEST, estimate, filters_for, vouched_spreads
from sparseswarm.control.tracks import tracks_at
from sparseswarm.control.tuning import Tuning
from sparseswarm.scenario.model import Scenario

from .simulator import Frame

# Log-odds that a robot's readings are of another. The cap lets trust return soon after a swap ends.
SUSPECT, MOST_SUSPECT = 7.0, 14.0
GATE = 6.0

SEEN, UNSEEN, FROZEN, SWAPPED, JUMPED = range(5)
TROUBLES = {
    UNSEEN: "the tracker does not see it",
    FROZEN: "its frame number stands still",
    SWAPPED: "its readings fit another robot",
    JUMPED: "it could not have got to where its readings are",
}


class Tracking:
    def __init__(self, scenario: Scenario, tuning: Tuning) -> None:
        count, self._limits = scenario.count, tuning.limits
        self._robots, self._noise = np.arange(count), scenario.noise.localization
        self.tracks = tracks_at(scenario.robots.positions)
        self.filters = filters_for(
            count, self._noise, tuning.slip, True, FARTHEST * np.array([-1.0, -1, 1, 1])
        )
        self.verdicts = np.full(count, SEEN)
        self._numbers, self._odometers = np.zeros(count, np.int64), np.zeros((count, 3))
        self._suspicions, self._t = np.zeros(count), 0.0

    @property
    def spreads(self) -> Floats:
        return vouched_spreads(self.filters, self._limits, self.tracks.spreads)

    def vetted(self, frame: Frame, odometers: Floats, t: float) -> Floats:
        """The frame's positions, with NaN for each that is not to be believed."""
        driven, elapsed = odometers - self._odometers, t - self._t
        seen, fresh = np.isfinite(frame.positions).all(axis=1), frame.numbers != self._numbers
        self._numbers, self._odometers, self._t = frame.numbers, odometers.copy(), t

        offsets = frame.positions[:, None] - (self.tracks.positions + driven[:, :2])
        squares = (offsets**2).sum(axis=2)  # From each reading to each track, which begins at its start.
        own, spreads = squares.diagonal().copy(), self.spreads
        np.fill_diagonal(squares, np.inf)
        unseen = self.filters.unseen + elapsed
        step = (
            self._limits.top_speed * self._limits.dt
        )  # A robot may fail to make a step, whatever the noise.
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
        estimate(self.filters, self._limits, self.tracks, self._robots, measured, elapsed, driven)
        return measured
