"""The state estimator: a Kalman filter for each robot that a process measures, and reports of the rest."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm._util.jit import in_place, inner
from sparseswarm.control.params import MARGIN_SIGMAS, ControlParams, Limits
from sparseswarm.control.swarm_state import SwarmState
from sparseswarm.scenario.model import Scenario
from sparseswarm.world.distance_queries import length

GATE = 6.0  # Standard deviations, beyond what the robot could have driven, that make an outlier.
FARTHEST = 1e12  # With no walls, any reading is believed whose square cannot overflow.
MAX_OUTLIERS = 3  # So many outliers in a row, each near the last, mean that the jump was real.
BLEND = 0.2  # The weight of the newest innovation in their running mean.
BIASED = 4 * math.sqrt(BLEND / (2 - BLEND))  # Four deviations of that mean, per deviation of one innovation.
ANYWHERE = FARTHEST * np.array([-1.0, -1, 1, 1])

Rows = int | slice | Ints | Bools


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
    """Keeps `swarm`. The rows of `robots` follow x' = u + w, measured as z = x + e, with w and e Gaussian.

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
        stds, ages, distances = np.zeros((3, scenario.count))
        valid = np.zeros(scenario.count, bool)
        velocities = np.zeros((4, scenario.count, 2))
        self.swarm = SwarmState(scenario.robots.positions.copy(), stds, valid, ages, distances, *velocities)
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

    def update(self, measured: Floats, elapsed: float, driven: Floats) -> None:
        """Advance each of `robots` by its row of `driven`, and correct it by its row of `measured` if finite.

        A row of `driven` is the x and y that the commands asked for, and the seconds for which they ran.
        """
        _predict_and_correct(self.filters, self._limits, self.swarm, self._robots, measured, elapsed, driven)

    def inflated_stds(self) -> Floats:
        """Those of `robots`, for others to rely on. They allow for coasting unseen."""
        coasted = self.filters.coasted
        floor = self._limits.position_std * (coasted > 0)
        return np.maximum(self.swarm.position_stds[self._robots], floor) + coasted / MARGIN_SIGMAS

    def set_position(self, rows: Rows, position: ArrayLike, std: ArrayLike, runaway: ArrayLike = 0.0) -> None:
        self.swarm.positions[rows] = position
        self.swarm.position_stds[rows] = std
        self.swarm.runaway_velocities[rows] = runaway

    def set_intent(self, rows: Rows, nominal: ArrayLike, yielded: ArrayLike, escape: ArrayLike) -> None:
        self.swarm.nominal_velocities[rows] = nominal
        self.swarm.yielded_velocities[rows] = yielded
        self.swarm.escape_velocities[rows] = escape

    def set_age(self, robot: int, seconds: float) -> None:
        self.swarm.ages[robot] = seconds

    def set_in_flight(self, distance: float) -> None:
        """For an agent: the metres that commands which the plant has yet to accept could add."""
        self.swarm.unconfirmed_distances[self._robots] = distance + self.filters.coasted

    def set_runaways(self, velocities: Floats) -> None:
        self.swarm.runaway_velocities[:] = velocities

    def inflate(self, rows: Rows, extra_std: Floats) -> None:
        self.swarm.position_stds[rows] += extra_std

    def forget(self, robot: int) -> None:
        """A robot that is out of reach must have exactly no effect."""
        self.set_position(robot, FARTHEST, 0.0)
        self.set_age(robot, 0.0)


@in_place
def _predict_and_correct(
    filters: Filters,
    limits: Limits,
    swarm: SwarmState,
    robots: Ints,
    measured: Floats,
    elapsed: float,
    driven: Floats,
) -> None:
    xmin, ymin, xmax, ymax = filters.credible
    for n, i in enumerate(robots):
        seen = xmin < measured[n, 0] < xmax and ymin < measured[n, 1] < ymax
        for axis in range(2):
            swarm.positions[i, axis] += driven[n, axis]
        # A parked robot does not slip, but while it is in sight the filter stays ready for a push.
        slipping = elapsed if seen else driven[n, 2]
        swarm.position_stds[i] = math.sqrt(
            swarm.position_stds[i] ** 2 + filters.slip**2 * limits.dt * slipping
        )
        filters.unseen[n] += elapsed
        if seen:
            _correct(filters, limits, swarm, n, i, measured[n, 0], measured[n, 1])
        filters.coasted[n] = (
            filters.coasted[n] + length(driven[n, 0], driven[n, 1]) if filters.unseen[n] else 0
        )
        swarm.valid[i] = filters.unseen[n] <= (limits.lifetime if filters.smoothing else 0.0)


@inner
def _correct(filters: Filters, limits: Limits, swarm: SwarmState, n: int, i: int, x: float, y: float) -> None:
    dx, dy = x - swarm.positions[i, 0], y - swarm.positions[i, 1]
    variance = swarm.position_stds[i] ** 2
    noise = filters.localization**2
    expected = math.sqrt(variance + noise)
    outlier = length(dx, dy) > GATE * expected + 2 * limits.max_true_speed * filters.unseen[n]
    leap = length(x - filters.readings[n, 0], y - filters.readings[n, 1])
    steady = leap <= GATE * math.sqrt(2 * noise) + 2 * limits.max_true_speed * limits.dt
    filters.outliers[n] = (filters.outliers[n] + 1 if steady else 1) if outlier else 0
    filters.readings[n, 0], filters.readings[n, 1] = x, y
    if not filters.smoothing or filters.unseen[n] == np.inf or filters.outliers[n] >= MAX_OUTLIERS:
        swarm.positions[i, 0] = x
        swarm.positions[i, 1] = y
        swarm.position_stds[i] = filters.localization
        filters.unseen[n] = 0.0
        filters.outliers[n] = 0
        filters.biases[n, 0] = 0.0
        filters.biases[n, 1] = 0.0
    elif not outlier:
        bias = filters.biases
        bias[n, 0] += BLEND * (dx - bias[n, 0])
        bias[n, 1] += BLEND * (dy - bias[n, 1])
        # A robot that is not moving as commanded makes the prediction worth less. Only the excess counts,
        # or a run of bad luck would throw the estimate across a thin wall.
        variance += max(length(bias[n, 0], bias[n, 1]) - BIASED * expected, 0.0) ** 2
        gain = variance / (variance + noise) if noise > 0 else 1.0
        swarm.positions[i, 0] += gain * dx
        swarm.positions[i, 1] += gain * dy
        swarm.position_stds[i] = math.sqrt(gain * noise)
        filters.unseen[n] = 0.0
