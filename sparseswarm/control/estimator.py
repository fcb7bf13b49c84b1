"""The state estimator: a Kalman filter for each robot that a process measures, and reports of the rest."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm._util.jit import in_place, inner
from sparseswarm.control.lag_estimator import (
    BEST,
    BODY,
    QUICKEST,
    REST,
    SHAPES,
    LagModels,
    advance_lags,
    innovation,
    lag_models,
    score_lags,
)
from sparseswarm.control.params import ControlParams, Limits
from sparseswarm.control.safety.stopping_hull import HULL_POINTS, enclose
from sparseswarm.control.swarm_state import SwarmState
from sparseswarm.scenario.model import Pair, Scenario
from sparseswarm.world.distance_queries import length

GATE = 6.0  # Standard deviations, beyond what the robot could have driven, that make an outlier.
FARTHEST = 1e12  # With no walls, any reading is believed whose square cannot overflow.
MAX_OUTLIERS = 3  # So many outliers in a row, each near the last, mean that the jump was real.
BLEND = 0.2  # The weight of the newest innovation in their running mean.
BIASED = 4 * math.sqrt(BLEND / (2 - BLEND))  # Four deviations of that mean, per deviation of one innovation.
EXCESS_TIME = 1.5  # In seconds at full speed. A push, or a held velocity, is over sooner.
ANYWHERE = FARTHEST * np.array([-1.0, -1, 1, 1])

Rows = int | slice | Ints | Bools
Extent = tuple[tuple[Pair, Pair, Pair, Pair], float, float]


class Filters(NamedTuple):
    """One row for each robot that this process follows. The estimates themselves are in the `SwarmState`."""

    localization: float
    slip: float
    smoothing: bool  # False takes each measurement as it is.
    credible: Floats  # xmin, ymin, xmax, ymax. A reading outside is a tracker's way to say it saw nothing.
    biases: Floats
    outliers: Ints
    readings: Floats  # The last, whether or not it was accepted.
    unseen: Floats  # Seconds since a measurement was accepted.
    coasted: Floats  # Metres driven in that time. The robot may have been stuck for all of them.


class StateEstimator:
    """Keeps `swarm`. The rows of `robots` follow the robot model, and are measured with Gaussian noise.

    Every other row is as it was last reported. Until a robot is seen, its row has the place where it starts.
    """

    def __init__(
        self,
        scenario: Scenario,
        params: ControlParams,
        robots: Ints,
        smoothing: bool,
        credible: Floats = ANYWHERE,
    ) -> None:
        self._limits = params.limits
        self._robots = robots
        stds, widths, ages, reaches = np.zeros((4, scenario.count))
        starts = scenario.robots.positions.copy()
        hulls = np.zeros((scenario.count, HULL_POINTS, 2))
        valid = np.zeros(scenario.count, bool)
        self.swarm = SwarmState(
            starts, hulls, stds, widths, valid, ages, reaches, *np.zeros((5, scenario.count, 2))
        )
        model = params.model
        if not (smoothing or scenario.control.guard):
            model = model._replace(response_time=0.0, latency=0.0)
        self._lags = lag_models(model, len(robots), scenario.dt, learning=scenario.control.guard)
        self._lags.estimates[:, :, REST : REST + 2] = starts[robots, None]
        self._no_leads = np.zeros((len(robots), 1, 2))
        self.filters = Filters(
            scenario.noise.localization,
            params.model.slip_std,
            smoothing,
            credible,
            biases=np.zeros((len(robots), 2)),
            outliers=np.zeros(len(robots), np.int64),
            readings=np.zeros((len(robots), 2)),
            unseen=np.full(len(robots), np.inf),
            coasted=np.zeros(len(robots)),
        )

    def update(self, measured: Floats, elapsed: float, driven: Floats, leads: Floats | None = None) -> None:
        """Advance each of `robots` by its row of `driven`, and correct it by its row of `measured` if finite.

        A row of `driven` is the x and y by which the odometer went, and the seconds for which it was driven.
        `leads` is (n, m, 2): the stopping points that each odometer may yet go to, from where it is.
        """
        leads = self._no_leads if leads is None else leads
        cloud = np.empty((2 * (len(self._lags.ages) + leads.shape[1]) + 3, 2))
        state = self.filters, self._lags, self._limits, self.swarm
        _predict_and_correct(*state, self._robots, measured, elapsed, driven, leads, cloud)

    def bodies(self) -> Floats:
        """Where each of `robots` is now."""
        best = self._lags.estimates[np.arange(len(self._robots)), self._lags.span[:, BEST]]
        return best[:, REST : REST + 2] + best[:, BODY : BODY + 2]

    def too_slow(self) -> list[int]:
        """The robots that have now driven far with more lag than is allowed for. Each is named once."""
        far = np.flatnonzero(self._lags.excesses > EXCESS_TIME * self._limits.max_speed)
        self._lags.excesses[far] = -np.inf
        return self._robots[far].tolist()

    def set_neighbour(self, robot: int, position: Pair, extent: Extent, runaway: Pair = (0.0, 0.0)) -> None:
        self.swarm.positions[robot] = position
        self.swarm.hulls[robot], self.swarm.position_stds[robot], self.swarm.widths[robot] = extent
        self.swarm.runaway_velocities[robot] = runaway

    def extent(self, robot: int) -> Extent:
        """A robot's hull, standard deviation and width, for a message."""
        swarm = self.swarm
        a, b, c, d = map(tuple, swarm.hulls[robot].tolist())
        return (a, b, c, d), float(swarm.position_stds[robot]), float(swarm.widths[robot])

    def set_intent(self, rows: Rows, nominal: ArrayLike, yielded: ArrayLike, escape: ArrayLike) -> None:
        self.swarm.nominal_velocities[rows] = nominal
        self.swarm.yielded_velocities[rows] = yielded
        self.swarm.escape_velocities[rows] = escape

    def set_velocity(self, rows: Rows, velocity: ArrayLike) -> None:
        self.swarm.velocities[rows] = velocity

    def set_age(self, robot: int, seconds: float, reach: float) -> None:
        self.swarm.ages[robot] = seconds
        self.swarm.reaches[robot] = reach

    def set_runaways(self, velocities: Floats) -> None:
        self.swarm.runaway_velocities[:] = velocities

    def inflate(self, rows: Rows, extra_std: Floats) -> None:
        self.swarm.position_stds[rows] += extra_std

    def forget(self, robot: int) -> None:
        """A robot that is out of reach must have exactly no effect."""
        self.set_neighbour(robot, (FARTHEST, FARTHEST), (((0.0, 0.0),) * 4, 0.0, 0.0))
        self.set_age(robot, 0.0, 0.0)


@in_place
def _predict_and_correct(
    filters: Filters,
    lags: LagModels,
    limits: Limits,
    swarm: SwarmState,
    robots: Ints,
    measured: Floats,
    elapsed: float,
    driven: Floats,
    leads: Floats,
    cloud: Floats,
) -> None:
    xmin, ymin, xmax, ymax = filters.credible
    if elapsed > 0:
        advance_lags(lags, driven, elapsed)
    for n, i in enumerate(robots):
        seen = xmin < measured[n, 0] < xmax and ymin < measured[n, 1] < ymax
        # A parked robot does not slip, but while it is in sight the filter stays ready for a push.
        slipping = elapsed if seen else driven[n, 2]
        std = math.sqrt(swarm.position_stds[i] ** 2 + filters.slip**2 * limits.dt * slipping)
        filters.unseen[n] += elapsed
        if seen:
            std = _correct(filters, lags, limits, n, std, measured[n, 0], measured[n, 1])
        filters.coasted[n] = (
            filters.coasted[n] + length(driven[n, 0], driven[n, 1]) if filters.unseen[n] else 0
        )
        swarm.position_stds[i] = std
        swarm.valid[i] = filters.unseen[n] <= (limits.lifetime if filters.smoothing else 0.0)
        for axis in range(2):
            swarm.positions[i, axis] = lags.estimates[n, lags.span[n, BEST], REST + axis] + leads[n, -1, axis]
        if lags.within > 1:
            beyond = lags.span[n, QUICKEST] >= lags.within - SHAPES
            excess = lags.excesses[n]
            lags.excesses[n] = excess + length(driven[n, 0], driven[n, 1]) if beyond else min(excess, 0.0)
            swarm.widths[i] = filters.coasted[n] + enclose(lags, n, leads[n], cloud, swarm.hulls[i])


@inner
def _correct(
    filters: Filters, lags: LagModels, limits: Limits, n: int, std: float, x: float, y: float
) -> float:
    """Returns the new standard deviation."""
    dx, dy = innovation(lags, n, lags.span[n, BEST], x, y)
    variance = std**2
    noise = filters.localization**2
    expected = math.sqrt(variance + noise)
    outlier = length(dx, dy) > GATE * expected + 2 * limits.max_true_speed * filters.unseen[n]
    leap = length(x - filters.readings[n, 0], y - filters.readings[n, 1])
    steady = leap <= GATE * math.sqrt(2 * noise) + 2 * limits.max_true_speed * limits.dt
    filters.outliers[n] = (filters.outliers[n] + 1 if steady else 1) if outlier else 0
    filters.readings[n, 0], filters.readings[n, 1] = x, y
    bias = filters.biases
    if not filters.smoothing or filters.unseen[n] == np.inf or filters.outliers[n] >= MAX_OUTLIERS:
        for estimate in lags.estimates[n]:
            estimate[REST], estimate[REST + 1] = x - estimate[BODY], y - estimate[BODY + 1]
        filters.unseen[n] = filters.outliers[n] = bias[n, 0] = bias[n, 1] = 0
        return filters.localization
    if outlier:
        return std
    if lags.within > 1 and filters.unseen[n] > 0:  # With no time gone by, there is nothing new to score.
        score_lags(lags, n, x, y, variance + noise)
        dx, dy = innovation(lags, n, lags.span[n, BEST], x, y)
    bias[n, 0] += BLEND * (dx - bias[n, 0])
    bias[n, 1] += BLEND * (dy - bias[n, 1])
    # A robot that is not moving as commanded makes the prediction worth less. Only the excess counts,
    # or a run of bad luck would throw the estimate across a thin wall.
    variance += max(length(bias[n, 0], bias[n, 1]) - BIASED * expected, 0.0) ** 2
    gain = variance / (variance + noise) if noise > 0 else 1.0
    for k in range(len(lags.models)):
        dx, dy = innovation(lags, n, k, x, y)
        lags.estimates[n, k, REST] += gain * dx
        lags.estimates[n, k, REST + 1] += gain * dy
    filters.unseen[n] = 0.0
    return math.sqrt(gain * noise)
