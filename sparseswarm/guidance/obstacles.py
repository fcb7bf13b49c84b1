"""Robots that are not driven, as discs that routes and sites must avoid."""

import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from sparseswarm.arrays import Bools, Floats

SIDES = 16
PLAY = 0.1  # A disc is this share of the clearance too large, and is kept while it still covers its robot.


class Obstacles:
    def __init__(self, clearance: float) -> None:
        self._clearance = clearance
        self.discs: dict[int, tuple[float, float, float]] = {}  # x, y and radius, by robot.

    def update(self, positions: Floats, standing: Bools, doubts: Floats) -> None:
        play, discs = PLAY * self._clearance, {}
        for robot in np.flatnonzero(standing).tolist():
            (x, y), needed = positions[robot].tolist(), 2 * self._clearance + float(doubts[robot])
            old_x, old_y, radius = old = self.discs.get(robot, (x, y, 0.0))
            fits = 0 <= radius - needed - math.hypot(x - old_x, y - old_y) <= 2 * play
            discs[robot] = old if fits else (x, y, needed + play)
        self.discs = discs

    def area(self) -> BaseGeometry:
        x, y, radii = np.array([*self.discs.values()]).T
        around = radii / math.cos(math.pi / SIDES)
        return shapely.union_all(shapely.buffer(shapely.points(x, y), around, quad_segs=SIDES // 4))
