"""Traps: places that are free now, but that a moving zone will seal off and then cover."""

import math
from collections.abc import Callable

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from sparseswarm._util.arrays import Floats
from sparseswarm.scenario.geometry import areas, shape_of

MIN_STEPS = 20
MAX_STEPS = 240
STRIDES = 30  # A step is the time to cover this share of the arena's diagonal.
WARNING = 4  # Steps by which a trap is left early, since a step may cut a corner that a robot cannot.


class Traps:
    """Worked out backward from the end: a place is doomed if no viable one can be reached from it in a step.

    `floor` is the free space without the zones that change, and `covered(start, end)` is what those zones
    take from it between two times. Robots are taken to go at `pace` and to set out `lag` seconds late.
    Only the doomed ground is worked on, so detail elsewhere on the floor costs next to nothing.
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
        self._floor = floor
        self._step = duration / steps
        self._stride = pace * self._step
        self._tolerance = tolerance
        self._doomed: list[BaseGeometry] = [shapely.Polygon()] * (steps + 1)
        self._trapping = np.zeros(steps, bool)
        last = None
        settled = False
        for step in reversed(range(steps)):
            taken = covered(step * self._step, (step + 1) * self._step + lag)
            if settled and taken.equals_exact(last, 0):
                self._doomed[step] = self._doomed[step + 1]
                continue
            last = taken
            lost = shapely.MultiPolygon(areas(floor & taken))
            traps = self._without_exit(self._doomed[step + 1], taken)
            if floor.area - lost.area - shapely.area(traps).sum() <= tolerance**2:
                traps = []  # With no way out, put off the end.
            self._doomed[step] = shapely.union_all([lost, *traps])
            settled = all(trap.area <= tolerance * trap.length for trap in traps)  # Slivers are no traps.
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

    def _without_exit(self, doomed: BaseGeometry, taken: BaseGeometry) -> list[shapely.Polygon]:
        """The ground that is not yet `taken`, but is too deep in what is `doomed` a step later."""
        threatened = shapely.MultiPolygon(self._notable(doomed - taken))
        if threatened.is_empty:
            return []
        exits = self._exits(threatened, doomed, taken)
        lines = shapely.line_merge(shapely.multilinestrings(exits)).simplify(self._tolerance)
        near = shapely.union_all(shapely.buffer(shapely.get_parts(lines), self._stride, quad_segs=4))
        # What is near an exit but not joined to it lies behind a wall.
        middles = shapely.multipoints(exits.mean(axis=1))
        behind = [part for part in areas(threatened & near) if part.distance(middles) > self._tolerance / 10]
        return self._notable(shapely.union_all([threatened - near, *behind]))

    def _exits(self, threatened: BaseGeometry, doomed: BaseGeometry, taken: BaseGeometry) -> Floats:
        """The (n, 2, 2) edges of the threatened ground that have viable ground beyond them."""
        rings = shape_of(threatened).rings
        edges = np.concatenate([np.stack([ring, np.roll(ring, -1, axis=0)], axis=1) for ring in rings])
        dx, dy = (edges[:, 1] - edges[:, 0]).T
        scale = self._tolerance / 10 / np.maximum(np.hypot(dx, dy), 1e-300)
        x, y = edges.mean(axis=1).T + scale * np.array([-dy, dx])
        on_floor, later, now = (shapely.contains_xy(area, x, y) for area in (self._floor, doomed, taken))
        return edges[on_floor & ~later & ~now]

    def _notable(self, geometry: BaseGeometry) -> list[shapely.Polygon]:
        return [part for part in areas(geometry) if part.area > self._tolerance**2]
