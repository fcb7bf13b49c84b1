"""Goals: as many points as robots, each standing for an equal mass of the target.

Recursive bisection gives them for any number of robots. For a few hundred, Lloyd's method refines them.
"""

import numpy as np
import ot

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.planning.bisection import bisect, bisected, centroids
from sparseswarm.planning.goal_projection import NEGLIGIBLE, Cells, onto_target
from sparseswarm.planning.goal_spacing import Confine
from sparseswarm.planning.size_classes import MAX_FOR_TRANSPORT
from sparseswarm.planning.target_parts import parts_of
from sparseswarm.world.world import Samples

ROUNDS = 30
PROJECTIONS = 3


def place_goals(samples: Samples, count: int, confine: Confine) -> tuple[Floats, Floats]:
    """The best goals found, and their velocities."""
    if count > MAX_FOR_TRANSPORT:
        goals, velocities, _ = bisected(samples, count)
        return confine(goals), velocities
    goals, cells, cost = _lloyd(samples, centroids(samples, bisect(samples, count)[0]), ROUNDS, confine)
    # A few goals can settle in a poor arrangement, and are cheap to place again.
    random = np.random.default_rng(0)
    shares = samples.weights / samples.weights.sum()
    for _ in range(min(40 // count, 4) if count > 1 else 0):
        guesses = samples.points[random.choice(len(shares), count, p=shares)]
        others, their_cells, their_cost = _lloyd(samples, guesses, ROUNDS, confine)
        if their_cost < 0.995 * cost:
            goals = others
            cells = their_cells
            cost = their_cost
    return _projected(samples, cells, goals, confine)


def _projected(samples: Samples, cells: Cells, goals: Floats, confine: Confine) -> tuple[Floats, Floats]:
    """Goals that are moved onto the target change the cells, so the best of a few rounds is taken."""
    tried = []
    parts = parts_of(samples)
    for _ in range(PROJECTIONS):
        moved, velocities = onto_target(samples, parts, cells, goals, goals)
        if (moved == goals).all():
            return goals, velocities
        moved = confine(moved)
        goals, cells, cost = _lloyd(samples, moved, 1, confine)
        tried.append((cost, moved, velocities))
    return min(tried, key=lambda attempt: attempt[0])[1:]


def refined(samples: Samples, earlier: Floats, rounds: int, confine: Confine) -> tuple[Floats, Floats]:
    """Goals and their velocities, from the goals of a world that has since changed a little."""
    goals, cells, _ = _lloyd(samples, earlier, rounds, confine)
    goals, velocities = onto_target(samples, parts_of(samples), cells, goals, earlier)
    return confine(goals), velocities


def _lloyd(samples: Samples, goals: Floats, rounds: int, confine: Confine) -> tuple[Floats, Cells, float]:
    """Lloyd's method under optimal transport: move each goal to the centre of the mass sent to it.

    Returns the goals, and the cells and the cost of the last transport.
    """
    count = len(goals)
    weights = samples.weights / samples.weights.sum()
    origin = weights @ samples.points
    points = samples.points - origin
    last = np.inf
    for _ in range(rounds):
        costs = ot.dist(goals - origin, points)
        plan = transport(np.full(count, 1 / count), weights, costs)
        goals = confine(origin + count * plan @ points)
        cost = float((plan * costs).sum())
        if cost > 0.9995 * last:
            break
        last = cost
    rows, columns = np.nonzero(plan > NEGLIGIBLE / count)
    return goals, Cells(rows, columns, count * plan[rows, columns]), cost


def assigned(costs: Floats) -> Ints:
    """Each robot's goal, at the least total cost. For a large swarm, scipy's solver is slower."""
    shares = np.ones(len(costs))
    return transport(shares, shares, costs).argmax(axis=1)


def transport(supplies: Floats, demands: Floats, costs: Floats) -> Floats:
    """The cheapest plan. The solver's tolerances are absolute, so it gets costs of order one."""
    return ot.emd(supplies, demands, costs / (costs.max() or 1.0), numItermax=10**9)
