"""Half-planes on a robot's velocity: n·u ≥ bound."""

from typing import NamedTuple

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import inner

# The columns of a row. Its bound may give way down to its floor, which standing still always meets.
NX, NY, BOUND, FLOOR, RANK = range(5)
ROW_WIDTH = 5

# Ranks, from the last to give way to the first.
REGAIN, FLEE, DENSITY = range(3)


class HalfPlanes(NamedTuple):
    """`table[starts[n]:starts[n + 1]]` binds the nth robot."""

    starts: Ints
    table: Floats


@inner
def put_row(table: Floats, count: int, nx: float, ny: float, bound: float, floor: float, rank: float) -> int:
    table[count, NX], table[count, NY], table[count, RANK] = nx, ny, rank
    table[count, BOUND], table[count, FLOOR] = bound, floor
    return count + 1
