"""Who is near whom, in time linear in the number of robots."""

from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import compiled, in_place, inner, unsigned

SKIN = 0.3  # Lists reach this share further than they must, and so last for some ticks.


class Neighbours(NamedTuple):
    """`others[starts[n]:starts[n + 1]]` are near `robots[n]`.

    They are in roster order, so that sums over them round alike in an agent and in one process.
    """

    robots: Ints
    starts: Ints
    others: Ints


class VerletList:
    """Lists that hold every robot within reach, and some more. They are kept until robots have moved far.

    New lists are written over the old, as kernels are quicker to call with the same arrays.
    """

    def __init__(self, robots: Ints) -> None:
        self._near = Neighbours(robots, np.zeros(len(robots) + 1, np.int64), np.empty(0, np.int64))
        self._anchors = np.empty((0, 2))
        self._reach = 0.0

    def around(self, positions: Floats, reach: float) -> Neighbours:
        robots = self._near.robots
        if len(robots) == 1:  # To test all the others costs an agent less than to keep a list.
            if len(self._near.others) < len(positions) - 1:
                others = np.delete(np.arange(len(positions)), robots)
                self._near = Neighbours(robots, np.array([0, len(others)]), others)
            return self._near
        spare = self._reach - reach
        if not 0 < spare < reach or 2 * _furthest_move(self._anchors, positions) >= spare:
            self._anchors = positions.copy()
            self._reach = (1 + SKIN) * reach
            _, starts, others = find_neighbours(positions, robots, self._reach)
            if len(others) > len(self._near.others):
                self._near = Neighbours(robots, starts, np.empty(3 * len(others) // 2, np.int64))
            self._near.starts[:] = starts
            self._near.others[: len(others)] = others
        return self._near


@in_place
def _furthest_move(before: Floats, after: Floats) -> float:
    most = 0.0
    for i in range(len(before)):
        most = max(most, (after[i, 0] - before[i, 0]) ** 2 + (after[i, 1] - before[i, 1]) ** 2)
    return np.sqrt(most)


@inner
def gather(positions: Floats, near: Neighbours, n: int, reach: float, found: Ints) -> int:
    """Fill `found` with the nth robot's neighbours that are within reach, and return their number."""
    x = positions[near.robots[n], 0]
    y = positions[near.robots[n], 1]
    count = 0
    for slot in range(unsigned(near.starts[n]), unsigned(near.starts[n + 1])):
        j = found[unsigned(count)] = near.others[slot]
        # Always writing and seldom counting is quicker than a branch that cannot be foreseen.
        count += (positions[unsigned(j), 0] - x) ** 2 + (positions[unsigned(j), 1] - y) ** 2 <= reach**2
    return count


@compiled
def find_neighbours(positions: Floats, robots: Ints, reach: float) -> Neighbours:
    """Sort `robots` into square cells of side `reach`. Then each of the swarm, in turn, searches nine."""
    count = len(robots)
    buckets = 16
    while buckets < 2 * count:
        buckets *= 2
    first = np.zeros(2 * buckets + 2, np.int64)
    table = np.empty((2 * count, 3))
    height = int(np.sqrt(buckets)) | 1  # Buckets from one column to the next. Being odd, it uses them all.
    _sort_into_cells(positions, robots, reach, height, first, table)
    ends = np.zeros(len(positions) + 1, np.int64)
    pairs = np.empty(32 * count, np.int64)
    done = 0
    while True:
        done = _search(positions, reach, height, first, table, done, ends, pairs)
        if done == len(positions):
            break
        found, pairs = pairs, np.empty(2 * len(pairs), np.int64)
        for slot in range(ends[done]):  # `np.concatenate` would take a second to compile.
            pairs[slot] = found[slot]
    starts = np.zeros(count + 2, np.int64)
    others = np.empty(ends[-1], np.int64)
    _transpose(robots, ends, pairs, starts, others)
    return Neighbours(robots, starts[:-1], others[: starts[-1]])


@inner
def _sort_into_cells(
    positions: Floats, robots: Ints, reach: float, height: int, first: Ints, table: Floats
) -> None:
    """The cells are wound twice round a ring of buckets, so that three of a column are always one run.

    It is a counting sort. Counts go two places up in `first`, and filling moves each start one place down.
    """
    buckets = len(first) // 2 - 1
    for i in robots:
        bucket = _bucket(positions, i, reach, height) & (buckets - 1)
        first[bucket + 2] += 1
        first[bucket + buckets + 2] += 1
    _accumulate(first)
    for n, i in enumerate(robots):
        for bucket in range(_bucket(positions, i, reach, height) & (buckets - 1), 2 * buckets, buckets):
            slot = first[bucket + 1]
            table[slot, 0], table[slot, 1], table[slot, 2] = positions[i, 0], positions[i, 1], n
            first[bucket + 1] += 1


@inner
def _transpose(robots: Ints, ends: Ints, pairs: Ints, starts: Ints, others: Ints) -> None:
    """Turn who found whom into who was found by whom, which comes out in roster order."""
    for j in range(len(ends) - 1):
        for slot in range(unsigned(ends[j]), unsigned(ends[j + 1])):
            starts[unsigned(pairs[slot] + 2)] += robots[unsigned(pairs[slot])] != j
    _accumulate(starts)
    for j in range(len(ends) - 1):
        for slot in range(unsigned(ends[j]), unsigned(ends[j + 1])):
            n = pairs[slot]
            if robots[unsigned(n)] != j:
                others[starts[unsigned(n + 1)]] = j
                starts[unsigned(n + 1)] += 1


@inner
def _bucket(positions: Floats, i: int, reach: float, height: int) -> int:
    return int(np.floor(positions[i, 0] / reach)) * height + int(np.floor(positions[i, 1] / reach))


@inner
def _accumulate(counts: Ints) -> None:
    for n in range(1, len(counts)):
        counts[n] += counts[n - 1]


@inner
def _search(
    positions: Floats,
    reach: float,
    height: int,
    first: Ints,
    table: Floats,
    begin: int,
    ends: Ints,
    pairs: Ints,
) -> int:
    """List the rows of the table that are near each robot from `begin`, until `pairs` may be too short."""
    mask = len(first) // 2 - 2
    count = ends[begin]
    for j in range(begin, len(positions)):
        if count + len(table) > len(pairs):
            return j
        x = positions[j, 0]
        y = positions[j, 1]
        middle = _bucket(positions, j, reach, height)
        for column in range(-1, 2):
            bucket = (middle + column * height - 1) & mask
            for slot in range(unsigned(first[bucket]), unsigned(first[bucket + 3])):
                pairs[unsigned(count)] = table[slot, 2]
                count += (table[slot, 0] - x) ** 2 + (table[slot, 1] - y) ** 2 <= reach**2
        ends[j + 1] = count
    return len(positions)
