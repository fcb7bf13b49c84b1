"""The part of the target that one robot has taken on, under distributed guidance."""

from msgspec import Struct

from sparseswarm._util.arrays import Floats


class Cell(Struct, frozen=True, eq=False, array_like=True):
    """It is made of samples of the target, each of which stands for a square about it."""

    points: Floats  # (n, 2), in metres in the world frame. There are none while the robot has no cell.
    step: float  # The side of each square, in metres.
    goal: tuple[float, float]
