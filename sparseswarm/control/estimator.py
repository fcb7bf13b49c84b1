"""A Kalman filter per robot, driven by its commands."""

import math
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import in_place, inner
from sparseswarm.control.params import MARGIN_SIGMAS, Limits
from sparseswarm.control.swarm_state import SwarmState
from sparseswarm.world.distance_queries import length

GATE = 6.0  # Standard deviations, beyond what the robot could have driven, that make an outlier.
FARTHEST = 1e12  # With no walls, any reading is believed whose square cannot overflow.
MAX_OUTLIERS = 3  # So many outliers in a row, each near the last, mean that the jump was real.
BLEND = 0.2  # The weight of the newest innovation in their running mean.
BIASED = 4 * math.sqrt(BLEND / (2 - BLEND))  # Four deviations of that mean, per deviation of one innovation.


class Filters(NamedTuple):
    """One row for each robot that this process follows. Estimates and spreads live in the `SwarmState`."""

    localization: float
    slip: float
    smoothing: bool  # False takes each measurement as it is.
    credible: Floats  # xmin, ymin, xmax, ymax. A reading outside is a tracker's way to say it saw nothing.
    biases: Floats
    outliers: Ints
    readings: Floats  # The last, whether or not it was accepted.
    unseen: Floats  # Seconds since a measurement was accepted.
    coasted: Floats  # Metres driven in that time. The robot may have been stuck for all of them.


def filters_for(count: int, localization: float, slip: float, smoothing: bool, credible: Floats) -> Filters:
    biases, readings = np.zeros((2, count, 2))
    outliers = np.zeros(count, np.int64)
    unseen = np.full(count, np.inf)
    coasted = np.zeros(count)
    return Filters(localization, slip, smoothing, credible, biases, outliers, readings, unseen, coasted)


def inflated_stds(filters: Filters, limits: Limits, position_stds: Floats) -> Floats:
    """Spreads for others to rely on, which allow for coasting."""
    return (
        np.maximum(position_stds, limits.position_std * (filters.coasted > 0))
        + filters.coasted / MARGIN_SIGMAS
    )


@in_place
def estimate(
    filters: Filters,
    limits: Limits,
    swarm: SwarmState,
    robots: Ints,
    measured: Floats,
    elapsed: float,
    driven: Floats,
) -> None:
    """Advance each track by its row of `driven`, then correct it by its measurement, if there is one.

    A row of `driven` is the displacement that the commands asked for, and the seconds that they ran.
    """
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
