"""Sites for any number of robots: cut the target's mass in two across its longest axis, again and again."""

from typing import NamedTuple

import numpy as np

from sparseswarm.arrays import Floats
from sparseswarm.world.world import Samples

SKINNY = 0.7  # An earlier cut is dropped once the cell is about 2.4 times as long along it as across it.


class Bisection(NamedTuple):
    sites: Floats
    velocities: Floats
    angles: Floats  # (levels, sites): the axis of each cell, which is known by its first site.


def longest_axis(xx: Floats, yy: Floats, xy: Floats) -> Floats:
    """Its angle, from second moments. In a round cell, a bias keeps rounding from choosing it."""
    bias = 0.01 * (xx + yy)
    return np.arctan2(2 * xy + 0.6 * bias, xx - yy + bias) / 2


def bisected(samples: Samples, count: int, earlier: Floats | None = None) -> Bisection:
    """Given the angles of an earlier bisection, each site moves only as far as the mass has."""
    (x, y), weights = samples.points.T, samples.weights
    rows, cells = np.arange(len(x)), np.zeros(len(x), np.int64)  # Of each piece of a sample.
    robots, angles = np.zeros(count, np.int64), np.zeros(((count - 1).bit_length(), count))
    robots[0] = count  # The number of sites in each cell.

    def total(values: Floats | float) -> Floats:
        return np.asarray(np.bincount(cells, weights * values, count), float)

    for level in range(len(angles)):
        mass = np.maximum(total(1.0), 1e-300)
        dx, dy = (values - (total(values) / mass)[cells] for values in (x[rows], y[rows]))
        xx, yy, xy = total(dx * dx), total(dy * dy), total(dx * dy)
        angle = longest_axis(xx, yy, xy)
        if earlier is not None:
            excess = (xx - yy) * np.cos(2 * earlier[level]) + 2 * xy * np.sin(2 * earlier[level])
            angle = np.where(excess > -SKINNY * (xx + yy), earlier[level], angle)
        angles[level] = angle
        along = dx * np.cos(angle)[cells] + dy * np.sin(angle)[cells]
        order = np.argsort(cells + along / (3 * np.abs(along).max() or 1.0))  # By cell, then along it.
        rows, cells, weights = rows[order], cells[order], weights[order]

        # The sample on the cut is shared, so both parts hold exactly their mass.
        half = robots // 2
        cut = mass.cumsum() - mass * (1 - half / np.maximum(robots, 1))
        near = np.clip(cut[cells] - (weights.cumsum() - weights), 0, weights)
        rows, cells = np.r_[rows, rows], np.r_[cells, cells + half[cells]]
        weights = np.r_[near, weights - near]
        kept = weights > 1e-9 / count
        rows, cells, weights = rows[kept], cells[kept], weights[kept]
        split = np.flatnonzero(half)
        robots[split + half[split]], robots[split] = robots[split] - half[split], half[split]
    sites, velocities = (
        np.column_stack([total(column[rows]) / total(1.0) for column in values.T])
        for values in (samples.points, samples.velocities)
    )
    return Bisection(sites, velocities, angles)
