"""Who is near whom, in time linear in the number of robots."""

from typing import NamedTuple

import numpy as np

from sparseswarm.arrays import Floats, Ints
from sparseswarm.compiled import compiled
from sparseswarm.world.outlines import length


class Neighbours(NamedTuple):
    """`others[starts[n]:starts[n + 1]]` are near `robots[n]`.

    They are in roster order, so that sums over them round alike in an agent and in one process.
    """

    robots: Ints
    starts: Ints
    others: Ints


@compiled
def _bucket(column: int, row: int, buckets: int) -> int:
    return (column * 73_856_093 + row) % buckets


@compiled
def find_neighbours(positions: Floats, robots: Ints, reach: float) -> Neighbours:
    """Hash the robots into square cells of side `reach`, and search the nine cells about each."""
    total = len(positions)
    cells = np.empty((total, 2), np.int64)
    head, following = np.full(2 * total, -1), np.empty(total, np.int64)
    for j in range(total):
        cells[j, 0], cells[j, 1] = np.floor(positions[j, 0] / reach), np.floor(positions[j, 1] / reach)
        bucket = _bucket(cells[j, 0], cells[j, 1], len(head))
        following[j], head[bucket] = head[bucket], j
    starts, others, count = np.zeros(len(robots) + 1, np.int64), np.empty(total, np.int64), 0
    for n, i in enumerate(robots):
        if count + total > len(others):
            others = np.concatenate((others, np.empty_like(others)))
        for column in range(cells[i, 0] - 1, cells[i, 0] + 2):
            for row in range(cells[i, 1] - 1, cells[i, 1] + 2):
                j = head[_bucket(column, row, len(head))]
                while j >= 0:
                    distance = length(positions[j, 0] - positions[i, 0], positions[j, 1] - positions[i, 1])
                    if j != i and cells[j, 0] == column and cells[j, 1] == row and distance <= reach:
                        place = count
                        while place > starts[n] and others[place - 1] > j:
                            others[place], place = others[place - 1], place - 1
                        others[place], count = j, count + 1
                    j = following[j]
        starts[n + 1] = count
    return Neighbours(robots, starts, others[:count])
