"""Goals: as many points as robots, each standing for an equal mass of the target.

Recursive bisection gives them for any number of robots. For a few hundred, Lloyd's method refines them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import ot
from scipy.spatial import KDTree

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.planning.goal_projection import Cells, onto_target
from sparseswarm.planning.target_parts import parts_of
from sparseswarm.world.world import Samples

MAX_FOR_TRANSPORT = 400  # Beyond this an exact transport takes seconds, and bisection must do.
ROUNDS = 30
PROJECTIONS = 3
NEGLIGIBLE = 1e-9  # Of a goal's mass.

Confine = Callable[[Floats], Floats]  # Moves points to the nearest places where a robot can stand.

SKINNY = 0.7  # An earlier cut is dropped once the cell is about 2.4 times as long along it as across it.


def place_goals(samples: Samples, count: int, confine: Confine) -> tuple[Floats, Floats]:
    """The best goals found, and their velocities."""
    if count > MAX_FOR_TRANSPORT:
        goals, velocities, _ = bisected(samples, count)
        return confine(goals), velocities
    goals, cells, cost = _lloyd(samples, _centroids(samples, _bisect(samples, count)[0]), ROUNDS, confine)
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


def _centroids(samples: Samples, cells: Cells) -> Floats:
    return np.column_stack(
        [np.bincount(cells.goals, cells.masses * x[cells.samples]) for x in samples.points.T]
    )


def separated(goals: Floats, clearances: Floats, confine: Confine) -> Floats:
    """Push apart goals that bodies could not all stand on, so that nobody has to queue in harm's way."""
    goals = goals.copy()
    widths = 2 * clearances
    unequal = np.ptp(clearances) > 0
    for _ in range(ROUNDS):
        first, second = KDTree(goals).query_pairs(0.99 * widths.max(), output_type="ndarray").T
        if unequal:
            distances = np.linalg.norm(goals[first] - goals[second], axis=1)
            close = distances <= 0.99 * (clearances[first] + clearances[second])
            first, second = first[close], second[close]
        if not len(first):
            break
        # The slant parts goals that coincide, and lets a row of them slip past each other in a dead end.
        offsets = goals[first] - goals[second]
        lack = (clearances[first] + clearances[second] - np.linalg.norm(offsets, axis=1))[:, None]
        offsets += 0.2 * lack * np.column_stack([np.cos(first + 2 * second), np.sin(first + 2 * second)])
        pushes = lack / 2 * offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
        moves = np.zeros_like(goals)
        np.add.at(moves, first, pushes)
        np.add.at(moves, second, -pushes)
        lengths = np.maximum(np.linalg.norm(moves, axis=1), widths)
        goals = confine(goals + moves * widths[:, None] / lengths[:, None])
    return goals


def assigned(costs: Floats) -> Ints:
    """Each robot's goal, at the least total cost. For a large swarm, scipy's solver is slower."""
    shares = np.ones(len(costs))
    return transport(shares, shares, costs).argmax(axis=1)


def transport(supplies: Floats, demands: Floats, costs: Floats) -> Floats:
    """The cheapest plan. The solver's tolerances are absolute, so it gets costs of order one."""
    return ot.emd(supplies, demands, costs / (costs.max() or 1.0), numItermax=10**9)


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
    cells, angles = _bisect(samples, count, earlier)
    goals = _centroids(samples, cells)
    return Bisection(*onto_target(samples, parts_of(samples), cells, goals, goals), angles)


def _bisect(samples: Samples, count: int, earlier: Floats | None = None) -> tuple[Cells, Floats]:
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
