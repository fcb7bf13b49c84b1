"""Free space: where a robot's centre may be sent."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from sparseswarm.arrays import Floats
from sparseswarm.control.tuning import Tuning
from sparseswarm.guidance.traps import Traps
from sparseswarm.scenario.geometry import areas, geometry_of, shape_of
from sparseswarm.scenario.model import Scenario, Zone
from sparseswarm.world.outlines import Outlines, outlines_of

ROUGHNESS = 0.05  # How far an outline may stray from the true one, as a share of the clearance.
MOST_VERTICES = 4000
NOTICE = 1.5  # Times the guard's lead, so that robots leave by their routes before they have to flee.


class Space(NamedTuple):
    """Free space in its connected rooms. Shape k of each `Outlines` is room k."""

    rooms: Outlines
    sight: Outlines  # Slightly larger, so that a line along a wall or through a corner counts as clear.
    rings: list[tuple[Floats, ...]]


class Surveyor:
    """Makes the free space for any time. The arena less the fixed zones is worked out once."""

    def __init__(self, scenario: Scenario, tuning: Tuning) -> None:
        self._foresight, self._tolerance = 1 / tuning.limits.rate, ROUGHNESS * tuning.clearance
        self._floor = floor_of(scenario, tuning.clearance)
        pairs = zip(scenario.zones, tuning.leads, strict=True)
        self._zones = [KeepOut(zone, lead, tuning) for zone, lead in pairs if changes(zone)]
        self._traps = None
        if self._zones and not self._floor.is_empty:
            top, lag = tuning.limits.max_speed, 3 / tuning.limits.rate
            fastest = max(zone.edge_speed for zone in scenario.zones)
            pace = min(max(top / 3, 1.5 * fastest), top) if fastest else top / 1.5
            covered = partial(self._covered, notice=0.0)
            self._traps = Traps(self._floor, covered, scenario.duration, pace, lag, self._tolerance)

    def phase(self, t: float) -> tuple[object, ...]:
        """A value that differs between two times whenever the free space does."""
        zones = (
            keep.expected(t, t + self._foresight) and (keep.zone.edge_speed * t,) for keep in self._zones
        )
        return *zones, self._traps and self._traps.phase(t)

    def space(self, t: float) -> Space:
        free = self._floor
        if self._traps:
            free = self._traps.taken_from(free - self._covered(t, t + self._foresight), t)
        rooms = [room for room in areas(free) if room.area > self._tolerance**2]
        shapes = [shape_of(room) for room in rooms]
        sight = [shape_of(room.buffer(self._tolerance / 2, join_style="mitre")) for room in rooms]
        return Space(outlines_of(shapes), outlines_of(sight), [shape.rings for shape in shapes])

    def _covered(self, start: float, end: float, notice: float = NOTICE) -> BaseGeometry:
        """All that the changing zones take between two times."""
        parts = [keep.swept(start, end) for keep in self._zones if keep.expected(start, end, notice)]
        return shapely.union_all(parts) if parts else shapely.Polygon()


class KeepOut:
    """A zone that changes, with the guard's berth round it."""

    def __init__(self, zone: Zone, lead: float, tuning: Tuning) -> None:
        self.zone, self._lead = zone, lead
        berth = tuning.clearance + zone.edge_speed / tuning.limits.rate
        self._tolerance = ROUGHNESS * berth
        self._at_zero = _grown(geometry_of(zone.shape), zone.radius + berth, self._tolerance)

    def expected(self, start: float, end: float, notice: float = NOTICE) -> bool:
        return self.zone.exists(start, notice * self._lead + end - start)

    def swept(self, start: float, end: float) -> BaseGeometry:
        zone, velocity = self.zone, np.array(self.zone.velocity)
        area = _grown(self._at_zero, zone.growth * end, self._tolerance) if zone.growth else self._at_zero
        if not zone.speed:
            return area
        area, shift = translate(area, *(start * velocity)), (end - start) * velocity
        if area.convex_hull.area <= area.area * (1 + 1e-9):
            return shapely.GeometryCollection([area, translate(area, *shift)]).convex_hull
        strips = [area]
        for ring in shapely.get_rings(shapely.get_parts(area)):
            corners = shapely.get_coordinates(ring)
            sides = shapely.polygons(
                np.stack([corners[:-1], corners[1:], corners[1:] + shift, corners[:-1] + shift], 1)
            )
            strips.extend(sides[shapely.is_valid(sides)])
        return shapely.union_all(strips).simplify(self._tolerance / 50)


def changes(zone: Zone) -> bool:
    return bool(zone.edge_speed or zone.begin or zone.end is not None)


def floor_of(scenario: Scenario, clearance: float) -> BaseGeometry:
    """Where a disc's centre may stand, among the walls and the zones that never change."""
    tolerance = ROUGHNESS * clearance
    fixed = (zone for zone in scenario.zones if not changes(zone))
    zones = [_grown(geometry_of(zone.shape), zone.radius + clearance, tolerance) for zone in fixed]
    floor = _grown(geometry_of(scenario.arena), -clearance, tolerance)
    return floor - shapely.union_all(zones) if zones else floor


def _grown(geometry: BaseGeometry, distance: float, tolerance: float) -> BaseGeometry:
    """Grow a geometry, or shrink it, by at least `distance` and with few corners."""
    while True:
        chords = min(math.ceil(math.pi / 4 * math.sqrt(abs(distance) / tolerance)), 64)
        sag = abs(distance) * (1 / math.cos(math.pi / 4 / chords) - 1)
        extra = math.copysign(sag + 0.75 * tolerance, distance)
        geometry = geometry.simplify(tolerance / 4)  # Buffering is far slower than this on fine detail.
        grown = geometry.buffer(distance + extra, quad_segs=chords).simplify(tolerance / 2)
        if shapely.get_num_coordinates(grown) <= MOST_VERTICES or tolerance > 1e3 * abs(distance):
            return grown
        tolerance *= 2
