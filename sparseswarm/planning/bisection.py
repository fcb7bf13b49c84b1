"""Recursive bisection of the target into equal masses, in time that is about linear in their number."""

from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.planning.goal_projection import NEGLIGIBLE, Cells, onto_target
from sparseswarm.planning.target_parts import parts_of
from sparseswarm.world.world import Samples

SKINNY = 0.7  # An earlier cut is dropped once the cell is about 2.4 times as long along it as across it.


class Bisection(NamedTuple):
    goals: Floats
    velocities: Floats
    angles: Floats  # (levels, goals): the axis of each cell, which is known by its first goal.


def longest_axis(xx: Floats, yy: Floats, xy: Floats) -> Floats:
    """Its angle, from second moments. In a round cell, a bias keeps rounding from choosing it."""
    bias = 0.01 * (xx + yy)
    return np.arctan2(2 * xy + 0.6 * bias, xx - yy + bias) / 2


def bisected(samples: Samples, count: int, earlier: Floats | None = None) -> Bisection:
    """Given the angles of an earlier bisection, each goal moves only as far as the mass has."""
    cells, angles = bisect(samples, count, earlier)
    goals = centroids(samples, cells)
    return Bisection(*onto_target(samples, parts_of(samples), cells, goals, goals), angles)


def bisect(samples: Samples, count: int, earlier: Floats | None = None) -> tuple[Cells, Floats]:
    x, y = samples.points.T
    weights = samples.weights
    rows, cells = np.arange(len(x)), np.zeros(len(x), np.int64)  # Of each piece of a sample.
    robots = np.zeros(count, np.int64)
    angles = np.zeros(((count - 1).bit_length(), count))
    robots[0] = count  # The number of goals in each cell.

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
        rows = rows[order]
        cells = cells[order]
        weights = weights[order]

        # The sample on the cut is shared, so both parts hold exactly their mass.
        half = robots // 2
        cut = mass.cumsum() - mass * (1 - half / np.maximum(robots, 1))
        near = np.clip(cut[cells] - (weights.cumsum() - weights), 0, weights)
        rows = np.r_[rows, rows]
        cells = np.r_[cells, cells + half[cells]]
        weights = np.r_[near, weights - near]
        kept = weights > NEGLIGIBLE / count
        rows = rows[kept]
        cells = cells[kept]
        weights = weights[kept]
        split = np.flatnonzero(half)
        robots[split + half[split]], robots[split] = robots[split] - half[split], half[split]
    return Cells(cells, rows, weights / total(1.0)[cells]), angles


def centroids(samples: Samples, cells: Cells) -> Floats:
    return np.column_stack(
        [np.bincount(cells.goals, cells.masses * x[cells.samples]) for x in samples.points.T]
    )
