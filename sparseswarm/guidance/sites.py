"""Sites: as many points as robots, each standing for an equal mass of the target."""

from collections.abc import Callable

import numpy as np
import ot
from scipy.spatial import KDTree

from sparseswarm.arrays import Floats, Ints
from sparseswarm.world.world import Samples

MOST_FOR_TRANSPORT = 400  # Beyond this an exact transport takes seconds, and bisection must do.
ROUNDS = 30

Confine = Callable[[Floats], Floats]  # Moves points to the nearest places where a robot can stand.


def placed(samples: Samples, count: int, confine: Confine) -> tuple[Floats, Floats]:
    """The best sites found, and their velocities."""
    sites, velocities = bisected(samples, count)
    if count > MOST_FOR_TRANSPORT:
        return confine(sites), velocities
    sites, velocities, cost = refined(samples, sites, ROUNDS, confine)
    # A few sites can settle in a poor arrangement, and are cheap to place again.
    random, shares = np.random.default_rng(0), samples.weights / samples.weights.sum()
    for _ in range(min(40 // count, 4) if count > 1 else 0):
        other = refined(samples, samples.points[random.choice(len(shares), count, p=shares)], ROUNDS, confine)
        if other[2] < 0.995 * cost:
            sites, velocities, cost = other
    return sites, velocities


def bisected(samples: Samples, count: int) -> tuple[Floats, Floats]:
    """Cut the mass in two across its longest axis, again and again. Returns sites and their velocities."""
    table = np.hstack([samples.points, samples.velocities])
    cells, centres = [(table, samples.weights, count)], []
    while cells:
        table, weights, count = cells.pop()
        centre = weights @ table / weights.sum()
        if count == 1:
            centres.append(centre)
            continue
        dx, dy = (table - centre)[:, :2].T
        # A round cell has no longest axis. The bias keeps rounding from choosing one.
        bias = 0.01 * weights @ (dx**2 + dy**2)
        angle = np.arctan2(2 * weights @ (dx * dy) + 0.6 * bias, weights @ (dx**2 - dy**2) + bias) / 2
        order = np.argsort(dx * np.cos(angle) + dy * np.sin(angle), kind="stable")
        table, weights = table[order], weights[order]
        # The sample on the cut is shared, so both parts hold exactly their mass.
        near = np.clip(weights.sum() * (count // 2) / count - (weights.cumsum() - weights), 0, weights)
        for part, robots in ((near, count // 2), (weights - near, count - count // 2)):
            cells.append((table[part > 0], part[part > 0], robots))
    sites, velocities = np.hsplit(np.array(centres), 2)
    return sites.copy(), velocities.copy()


def refined(samples: Samples, sites: Floats, rounds: int, confine: Confine) -> tuple[Floats, Floats, float]:
    """Lloyd's method under optimal transport: move each site to the centre of the mass sent to it."""
    count, weights = len(sites), samples.weights / samples.weights.sum()
    origin = weights @ samples.points
    points, last = samples.points - origin, np.inf
    for _ in range(rounds):
        costs = ot.dist(sites - origin, points)
        plan = ot.emd(np.full(count, 1 / count), weights, costs / (costs.max() or 1.0), numItermax=10**8)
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
    return ot.emd(shares, shares, costs / (costs.max() or 1.0), numItermax=10**9).argmax(axis=1)
