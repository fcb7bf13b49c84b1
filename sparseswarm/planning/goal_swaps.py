"""Neighbours swap goals where that lowers the sum of their squared path lengths."""

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import in_place, inner
from sparseswarm.planning.shortest_paths import DIRECT, Paths, shortest_path
from sparseswarm.planning.visibility_graph import PathTable
from sparseswarm.world.distance_queries import crosses, length
from sparseswarm.world.neighbour_search import Neighbours

MIN_SAVING = 1e-9  # The share of its cost that a swap must save, so that rounding cannot undo it.


@in_place
def swap_goals(
    table: PathTable, starts: Floats, near: Neighbours, paths: Paths, sweeps: int, swapped: Ints
) -> None:
    """`table` is by corners. `swapped` starts at zero, and gets the sweep after each robot's last swap."""
    goals, lengths, firsts, lasts = paths
    for sweep in range(sweeps):
        for i in range(len(starts)):
            for slot in range(near.starts[i], near.starts[i + 1]):
                j = near.others[slot]
                if j < i or max(swapped[i], swapped[j]) < sweep:
                    continue
                cost = (1 - MIN_SAVING) * (lengths[i] ** 2 + lengths[j] ** 2)
                if _guess(table, starts, paths, i, j) ** 2 + _guess(table, starts, paths, j, i) ** 2 >= cost:
                    continue
                mine = shortest_path(table, starts[i, 0], starts[i, 1], goals[j], table.every_corner, False)
                theirs = shortest_path(table, starts[j, 0], starts[j, 1], goals[i], table.every_corner, False)
                if mine[0] ** 2 + theirs[0] ** 2 < cost:
                    goals[i], goals[j] = goals[j], goals[i]
                    swapped[i] = swapped[j] = sweep + 1
                    lengths[i], firsts[i], lasts[i] = mine
                    lengths[j], firsts[j], lasts[j] = theirs


@inner
def _guess(table: PathTable, starts: Floats, paths: Paths, i: int, j: int) -> float:
    """The length of robot i's path to the goal of its neighbour j, by the first corner of either."""
    goals, _, firsts, lasts = paths
    x, y = starts[i, 0], starts[i, 1]
    goal_x, goal_y = table.goals[goals[j], 0], table.goals[goals[j], 1]
    if firsts[j] == DIRECT or (
        firsts[i] == DIRECT and not crosses(table.sight, table.room, x, y, goal_x, goal_y)
    ):
        return length(goal_x - x, goal_y - y)
    best = np.inf
    for corner in (firsts[i], firsts[j]):
        if corner != DIRECT:
            ahead = length(table.corners[corner, 0] - x, table.corners[corner, 1] - y)
            best = min(best, ahead + table.distances[table.leg_sources[lasts[j]], corner])
    return best + table.leg_lengths[lasts[j]]
