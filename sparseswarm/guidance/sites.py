"""Sites: as many points as robots, each standing for an equal mass of the target."""

from collections.abc import Callable

import numpy as np
import ot
from scipy.spatial import KDTree

from sparseswarm.arrays import Floats, Ints
from sparseswarm.guidance.bisection import bisected
from sparseswarm.world.world import Samples

MOST_FOR_TRANSPORT = 400  # Beyond this an exact transport takes seconds, and bisection must do.
ROUNDS = 30

Confine = Callable[[Floats], Floats]  # Moves points to the nearest places where a robot can stand.


def placed(samples: Samples, count: int, confine: Confine) -> tuple[Floats, Floats]:
    """The best sites found, and their velocities."""
    sites, velocities, _ = bisected(samples, count)
    if count > MOST_FOR_TRANSPORT:
        return confine(sites), velocities
    sites, velocities, cost = refined(samples, sites, ROUNDS, confine)
    # A few sites can settle in a poor arrangement, and are cheap to place again.
    random, shares = np.random.default_rng(0), samples.weights / samples.weights.sum()
    for _ in range(min(40 // count, 4) if count > 1 else 0):
        guesses = samples.points[random.choice(len(shares), count, p=shares)]
        others, their_velocities, their_cost = refined(samples, guesses, ROUNDS, confine)
        if their_cost < 0.995 * cost:
            sites, velocities, cost = others, their_velocities, their_cost
    return sites, velocities


def refined(samples: Samples, sites: Floats, rounds: int, confine: Confine) -> tuple[Floats, Floats, float]:
    """Lloyd's method under optimal transport: move each site to the centre of the mass sent to it.

    Returns the sites, their velocities, and the cost of the last transport.
    """
    count, weights = len(sites), samples.weights / samples.weights.sum()
    origin = weights @ samples.points
    points, last = samples.points - origin, np.inf
    for _ in range(rounds):
        costs = ot.dist(sites - origin, points)
        plan = transport(np.full(count, 1 / count), weights, costs)
        sites, cost = confine(origin + count * plan @ points), float((plan * costs).sum())
        if cost > 0.9995 * last:
            break
        last = cost
    return sites, count * plan @ samples.velocities, cost


def separated(sites: Floats, spacing: float, confine: Confine) -> Floats:
    """Push apart sites that bodies could not all stand on, so that nobody has to queue in harm's way."""
    sites = sites.copy()
    for _ in range(ROUNDS):
        first, second = KDTree(sites).query_pairs(0.99 * spacing, output_type="ndarray").T
        if not len(first):
            break
        # The slant parts sites that coincide, and lets a row of them slip past each other in a dead end.
        offsets = sites[first] - sites[second]
        lack = spacing - np.linalg.norm(offsets, axis=1, keepdims=True)
        offsets += 0.2 * lack * np.column_stack([np.cos(first + 2 * second), np.sin(first + 2 * second)])
        pushes = lack / 2 * offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
        moves = np.zeros_like(sites)
        np.add.at(moves, first, pushes)
        np.add.at(moves, second, -pushes)
        sites = confine(sites + moves * spacing / np.maximum(np.linalg.norm(moves, axis=1), spacing)[:, None])
    return sites


def assigned(costs: Floats) -> Ints:
    """Each robot's site, at the least total cost. For a large swarm, scipy's solver is slower."""
    shares = np.ones(len(costs))
    return transport(shares, shares, costs).argmax(axis=1)


def transport(supplies: Floats, demands: Floats, costs: Floats) -> Floats:
    """The cheapest plan. The solver's tolerances are absolute, so it gets costs of order one."""
    return ot.emd(supplies, demands, costs / (costs.max() or 1.0), numItermax=10**9)
