"""Traps: places that are free now, but that a moving zone will seal off and then cover."""

import math
from collections.abc import Callable

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from sparseswarm.scenario.geometry import areas

MIN_STEPS = 20
MAX_STEPS = 240
STRIDES = 30  # A step is the time to cover this share of the arena's diagonal.
WARNING = 4  # Steps by which a trap is left early, since a step may cut a corner that a robot cannot.


class Traps:
    """Worked out backward from the end: a place is viable if a viable one can be reached from it in a step.

    `floor` is the free space without the zones that change, and `covered(start, end)` is what those zones
    take from it between two times. Robots are taken to go at `pace` and to set out `lag` seconds late.
    """

    def __init__(
        self,
        floor: BaseGeometry,
        covered: Callable[[float, float], BaseGeometry],
        duration: float,
        pace: float,
        lag: float,
        tolerance: float,
    ) -> None:
        x0, y0, x1, y1 = floor.bounds
        steps = int(np.clip(STRIDES * duration * pace / np.hypot(x1 - x0, y1 - y0), MIN_STEPS, MAX_STEPS))
        self._step = duration / steps
        self._tolerance = tolerance
        self._doomed = [floor] * steps
        self._trapping = np.zeros(steps, bool)
        viable = floor
        last = None
        settled = False
        for step in reversed(range(steps)):
            taken = covered(step * self._step, (step + 1) * self._step + lag)
            if settled and taken.equals_exact(last, 0):
                self._doomed[step] = self._doomed[step + 1]
                continue
            free = floor - taken
            last = taken
            near = free & viable.buffer(pace * self._step, quad_segs=4).simplify(tolerance)
            # What is near but not joined lies behind a wall.
            joined = [part for part in areas(near) if (part & viable).area > tolerance**2]
            viable = shapely.MultiPolygon(joined) if joined else free  # With no way out, put off the end.
            self._doomed[step] = floor - viable
            settled = (free - viable).buffer(-tolerance).is_empty
            if not settled:
                self._trapping[max(step - WARNING, 0) : step + WARNING + math.ceil(lag / self._step)] = True

    def phase(self, t: float) -> int | None:
        """The step that holds at time t, or None while no trap is closing."""
        step = int(t / self._step)
        return step if step < len(self._trapping) and self._trapping[step] else None

    def taken_from(self, free: BaseGeometry, t: float) -> BaseGeometry:
        """Free space less the traps that are closing, and less the scraps that they cut off."""
        if (step := self.phase(t)) is None:
            return free
        doomed = shapely.union_all(self._doomed[step : step + WARNING])
        doomed = doomed.buffer(self._tolerance, join_style="bevel")
        kept = []
        for room in areas(free):
            pieces = sorted(areas(room - doomed), key=lambda piece: -piece.area)
            kept += [piece for piece in pieces if piece.area >= min(pieces[0].area, doomed.area) / 10]
        return shapely.MultiPolygon(kept) if kept else free
