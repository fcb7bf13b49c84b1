"""The outlines of the robots' cells under distributed guidance. They are for display, and steer nothing."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from sparseswarm._util.arrays import Floats
from sparseswarm.control.cell import Cell
from sparseswarm.recording.topics import CELLS, Record
from sparseswarm.run import CellOutline
from sparseswarm.scenario.geometry import shape_of

OVERLAP = 0.02  # In steps. It keeps rounding from parting the squares of two samples.
LEAST_MOVE = 0.25  # In steps. A goal that moves less is not recorded again.


class CellTracer:
    """Gives a record whenever a robot's cell has changed."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._traced: dict[int, Cell] = {}
        self.outlines: dict[int, CellOutline] = {}  # Each robot's latest.

    def records(self, t: float, cells: Sequence[Cell], first: int = 0) -> Iterator[Record]:
        """`cells` are those of the robots from the index `first` on."""
        for robot, cell in enumerate(cells, first):
            if robot not in self._traced or _differ(self._traced[robot], cell):
                self._traced[robot] = cell
                self.outlines[robot] = outline_of(t, robot, cell)
                yield Record(CELLS + self._names[robot], t, self.outlines[robot])


def outline_of(t: float, robot: int, cell: Cell) -> CellOutline:
    if not len(cell.points):
        return CellOutline(t, robot, (), None)
    # Each unbroken column of squares is one box, which is three times as quick.
    points = cell.points[np.lexsort(cell.points.T[::-1])]
    strides = np.diff(points, axis=0)
    breaks = np.flatnonzero((strides[:, 0] != 0) | (strides[:, 1] > cell.step * (1 + OVERLAP)))
    half = cell.step * (1 + OVERLAP) / 2
    lows = points[np.append(0, breaks + 1)] - half
    highs = points[np.append(breaks, -1)] + half
    area = shapely.union_all(shapely.box(*lows.T, *highs.T)).simplify(cell.step * OVERLAP)
    digits = math.ceil(-math.log10(cell.step * OVERLAP))
    rings = tuple(_bevelled(ring, cell.step / 2).round(digits) for ring in shape_of(area).rings)
    return CellOutline(t, robot, rings, (round(cell.goal[0], digits), round(cell.goal[1], digits)))


def _differ(earlier: Cell, cell: Cell) -> bool:
    moved = math.dist(earlier.goal, cell.goal) > LEAST_MOVE * cell.step
    return moved or not np.array_equal(earlier.points, cell.points)


def _bevelled(ring: Floats, cut: float) -> Floats:
    """With `cut` off the sides at each corner, so that a staircase becomes the slope that it stands for."""
    sides = np.roll(ring, -1, axis=0) - ring
    cuts = sides * np.minimum(cut / np.linalg.norm(sides, axis=1), 0.5)[:, None]
    corners = np.hstack([ring + cuts, ring + sides - cuts]).reshape(-1, 2)
    return shapely.get_coordinates(shapely.simplify(shapely.linearrings(corners), cut / 5))[:-1]
