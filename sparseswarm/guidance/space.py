"""Free space: where a robot's centre may be sent."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from sparseswarm.arrays import Floats
from sparseswarm.control.tuning import Tuning
from sparseswarm.guidance.traps import Traps
from sparseswarm.scenario.geometry import geometry_of, shape_of
from sparseswarm.scenario.model import Scenario, Zone
from sparseswarm.world.outlines import Outlines, outlines_of

ROUGHNESS = 0.05  # How far an outline may stray from the true one, as a share of the clearance.
MOST_VERTICES = 4000


class Space(NamedTuple):
    """Free space in its connected rooms. Shape k of each `Outlines` is room k."""

    rooms: Outlines
    sight: Outlines  # Slightly larger, so that a line along a wall or through a corner counts as clear.
    rings: list[tuple[Floats, ...]]


class Surveyor:
    """Makes the free space for any time. The arena less the fixed zones is worked out once."""

    def __init__(self, scenario: Scenario, tuning: Tuning) -> None:
        self._tuning, self._foresight = tuning, 1 / tuning.limits.rate
        self._zones = [(zone, geometry_of(zone.shape)) for zone in scenario.zones]
        self._tolerance = ROUGHNESS * tuning.clearance
        self._floor = _grown(geometry_of(scenario.arena), -tuning.clearance, self._tolerance)
        for zone, geometry in self._zones:
            if not _changes(zone):
                self._floor -= self._keep_out(zone, geometry, 0.0, 0.0)
        self._zones = [(zone, geometry) for zone, geometry in self._zones if _changes(zone)]
        self._traps = None
        if self._zones and not self._floor.is_empty:
            top, lag = tuning.limits.max_speed, 3 / tuning.limits.rate
            pace = min(max(top / 3, 1.5 * max(zone.edge_speed for zone in scenario.zones)), top)
            self._traps = Traps(self._floor, self._covered, scenario.duration, pace, lag, self._tolerance)

    def phase(self, t: float) -> tuple[object, ...]:
        """A value that differs between two times whenever the free space does."""
        zones = (
            self._expected(zone, t, t + self._foresight) and (zone.edge_speed * t,) for zone, _ in self._zones
        )
        return *zones, self._traps and self._traps.phase(t)

    def space(self, t: float) -> Space:
        free = self._floor
        if self._traps:
            free = self._traps.taken_from(free - self._covered(t, t + self._foresight), t)
        rooms = [room for room in shapely.get_parts(free) if room.area > self._tolerance**2]
        shapes = [shape_of(room) for room in rooms]
        sight = [shape_of(room.buffer(self._tolerance / 2, join_style="mitre")) for room in rooms]
        return Space(outlines_of(shapes), outlines_of(sight), [shape.rings for shape in shapes])

    def _expected(self, zone: Zone, start: float, end: float) -> bool:
        # Twice the guard's lead, so that robots leave by their routes before they have to flee.
        return zone.exists(start, 2 * self._tuning.lead(zone) + end - start)

    def _covered(self, start: float, end: float) -> BaseGeometry:
        """All that the changing zones take between two times."""
        zones = (pair for pair in self._zones if self._expected(pair[0], start, end))
        return shapely.union_all([self._keep_out(*pair, start, end - start) for pair in zones])

    def _keep_out(self, zone: Zone, geometry: BaseGeometry, t: float, horizon: float) -> BaseGeometry:
        """A zone with the guard's berth, swept from t to t + horizon."""
        tuning, velocity = self._tuning, np.array(zone.velocity)
        berth = tuning.clearance + zone.edge_speed / tuning.limits.rate
        distance = zone.radius + zone.growth * (t + horizon) + berth
        start = _grown(translate(geometry, *(t * velocity)), distance, ROUGHNESS * berth)
        if not zone.speed:
            return start
        shift, strips = horizon * velocity, [start]
        if start.convex_hull.area <= start.area * (1 + 1e-9):
            return shapely.GeometryCollection([start, translate(start, *shift)]).convex_hull
        for ring in shapely.get_rings(shapely.get_parts(start)):
            corners = shapely.get_coordinates(ring)
            sides = np.stack([corners[:-1], corners[1:], corners[1:] + shift, corners[:-1] + shift], axis=1)
            strips.extend(strip for strip in shapely.polygons(sides) if strip.is_valid)
        return shapely.union_all(strips).simplify(1e-3 * berth)


def _changes(zone: Zone) -> bool:
    return bool(zone.edge_speed or zone.begin or zone.end is not None)


def _grown(geometry: BaseGeometry, distance: float, tolerance: float) -> BaseGeometry:
    """Grow a geometry, or shrink it, by at least `distance` and with few corners."""
    while True:
        chords = min(math.ceil(math.pi / 4 * math.sqrt(abs(distance) / tolerance)), 64)
        sag = abs(distance) * (1 / math.cos(math.pi / 4 / chords) - 1)
        extra = math.copysign(sag + tolerance / 2, distance)
        grown = geometry.buffer(distance + extra, quad_segs=chords).simplify(tolerance / 2)
        if shapely.get_num_coordinates(grown) <= MOST_VERTICES or tolerance > 1e3 * abs(distance):
            return grown
        tolerance *= 2
