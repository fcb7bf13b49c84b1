"""The best assignment, given that of the last plan. It is mostly the same, which is quick to prove."""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm._util.jit import in_place


def reassigned(costs: Floats, earlier: Ints) -> Ints:
    """Each robot's goal, at the least total of `costs[robot, goal]`. `earlier` has a goal for every robot."""
    count = len(costs)
    prices = np.zeros(count)
    if _fit_prices(costs, earlier, 8 + 3 * math.isqrt(count), prices, np.empty(count), np.empty(count, bool)):
        return earlier
    # Prices change no assignment's rank, and ones that nearly fit leave the solver little to do.
    return np.asarray(linear_sum_assignment(costs + prices)[1], np.int64)


@in_place
def square_lengths(
    lengths: Floats, robots: Ints, last: Floats, goals: Floats, discount: float, spacing: float, kept: Ints
) -> bool:
    """Square them, less a discount on each robot's `kept` goal, which is the nearest to its `last`.

    Returns whether every robot had one.
    """
    known = True
    for n, robot in enumerate(robots):
        nearest = np.inf
        for goal in range(len(goals)):
            distance = (goals[goal, 0] - last[robot, 0]) ** 2 + (goals[goal, 1] - last[robot, 1]) ** 2
            if distance < nearest:
                nearest = distance
                kept[n] = goal
        way = min(lengths[n, kept[n]], spacing) if nearest < np.inf else 0.0
        for goal in range(len(goals)):
            lengths[n, goal] *= lengths[n, goal]
        if nearest < np.inf:
            lengths[n, kept[n]] -= discount * way
        else:
            known = False
    return known


@in_place
def _fit_prices(costs: Floats, goals: Ints, sweeps: int, prices: Floats, paid: Floats, taken: Bools) -> bool:
    """Raise prices until no robot would gain by another goal, by Bellman and Ford's method.

    Returns whether that came about with a goal for each, which proves that `goals` are the best.
    """
    count = len(goals)
    for n in range(count):
        paid[n] = -np.inf
        taken[n] = False
    for goal in goals:
        if taken[goal]:
            return False
        taken[goal] = True
    for sweep in range(sweeps):
        settled = True
        for turn in range(count):
            n = count - 1 - turn if sweep % 2 else turn
            own = costs[n, goals[n]] + prices[goals[n]]
            if own > paid[n]:
                settled = False
                for goal in range(count):
                    least = own - costs[n, goal]
                    prices[goal] = least if least > prices[goal] else prices[goal]
                paid[n] = costs[n, goals[n]] + prices[goals[n]]
        if settled:
            return True
    return False
