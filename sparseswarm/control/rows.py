"""Half-planes on a robot's velocity: n·u ≥ bound."""

from typing import NamedTuple

import numpy as np

from sparseswarm.arrays import Floats, Ints
from sparseswarm.compiled import compiled

# The columns of a row. Its bound may give way down to its floor, which standing still always meets.
NX, NY, BOUND, FLOOR, RANK = range(5)

# Ranks, from the last to give way to the first.
REGAIN, FLEE, DENSITY = range(3)


class Rows(NamedTuple):
    """`table[starts[n]:starts[n + 1]]` binds the nth robot."""

    starts: Ints
    table: Floats


def no_rows(count: int) -> Rows:
    return Rows(np.zeros(count + 1, np.int64), np.empty((0, 5)))


@compiled
def put_row(table: Floats, count: int, nx: float, ny: float, bound: float, floor: float, rank: float) -> int:
    table[count, NX], table[count, NY], table[count, RANK] = nx, ny, rank
    table[count, BOUND], table[count, FLOOR] = bound, floor
    return count + 1
