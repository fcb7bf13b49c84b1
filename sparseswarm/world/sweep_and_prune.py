"""Searches among discs of any mix of sizes, where a grid would have no good size of cell.

The discs are sorted along the longer side of the swarm, and each is compared with those next in order.
"""

import math

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import compiled, in_place, inner
from sparseswarm.world.distance_queries import length


def overlapping(centres: Floats, radii: Floats) -> list[tuple[int, ...]]:
    """For each disc, the others that it meets, in ascending order. A radius may be infinite."""
    axis = _longer_axis(centres)
    order = (centres[:, axis] - radii).argsort()
    count = len(centres)
    starts, others = _overlapping(centres, radii, axis, order)
    found = tuple(others.tolist())
    bounds = starts.tolist()
    return [found[bounds[n] : bounds[n + 1]] for n in range(count)]


def nearest_others(
    centres: Floats, radii: Floats, points: Floats, robots: Ints, count: int
) -> tuple[Ints, Floats]:
    """For each point of `robots`, the other robot whose disc is nearest, and the distance to its edge.

    Disc k is of robot k modulo `count`. With no other, or no finite point, it is the robot and infinity.
    """
    axis = _longer_axis(centres)
    order = centres[:, axis].argsort()
    slots = centres[order, axis].searchsorted(points[:, axis])
    nearest = robots.copy()
    gaps = np.full(len(points), np.inf)
    _nearest_others(centres, radii, axis, order, points, robots, count, slots, nearest, gaps)
    return nearest, gaps


@in_place
def _longer_axis(centres: Floats) -> int:
    """By the mean distance from one robot, which a stray one hardly changes."""
    excess = 0.0
    for n in range(len(centres)):
        excess += abs(centres[n, 1] - centres[0, 1]) - abs(centres[n, 0] - centres[0, 0])
    return int(excess > 0)


@compiled
def _overlapping(centres: Floats, radii: Floats, axis: int, order: Ints) -> tuple[Ints, Ints]:
    """One sweep counts each disc's partners, and the next lists them. Transposing that sorts each list."""
    count = len(order)
    starts = np.zeros(count + 1, np.int64)
    _sweep(centres, radii, axis, order, starts[1:], starts[:0])
    for n in range(count):
        starts[n + 1] += starts[n]
    unsorted = np.empty(starts[count], np.int64)
    _sweep(centres, radii, axis, order, starts.copy(), unsorted)
    others = np.empty(starts[count], np.int64)
    ends = starts.copy()
    for i in range(count):
        for j in unsorted[starts[i] : starts[i + 1]]:
            others[ends[j]] = i
            ends[j] += 1
    return starts, others


@inner
def _sweep(centres: Floats, radii: Floats, axis: int, order: Ints, ends: Ints, others: Ints) -> None:
    for n, i in enumerate(order):
        for j in order[n + 1 :]:
            reach = radii[i] + radii[j]
            if centres[j, axis] - centres[i, axis] > reach:
                break
            if (centres[i, 0] - centres[j, 0]) ** 2 + (centres[i, 1] - centres[j, 1]) ** 2 <= reach**2:
                if len(others):
                    others[ends[i]], others[ends[j]] = j, i
                ends[i] += 1
                ends[j] += 1


@in_place
def _nearest_others(
    centres: Floats,
    radii: Floats,
    axis: int,
    order: Ints,
    points: Floats,
    robots: Ints,
    count: int,
    slots: Ints,
    nearest: Ints,
    gaps: Floats,
) -> None:
    widest = 0.0
    for radius in radii:
        widest = max(widest, radius)
    for n in range(len(points)):
        if not math.isfinite(points[n, 0] + points[n, 1]):
            continue
        for step in (1, -1):
            slot = slots[n] - (step < 0)
            while (
                0 <= slot < len(order)
                and abs(centres[order[slot], axis] - points[n, axis]) - widest < gaps[n]
            ):
                k = order[slot]
                gap = length(centres[k, 0] - points[n, 0], centres[k, 1] - points[n, 1]) - radii[k]
                if gap < gaps[n] and k % count != robots[n]:
                    nearest[n], gaps[n] = k % count, gap
                slot += step
