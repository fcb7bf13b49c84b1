"""Free space: where a robot's centre may be sent."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from sparseswarm.arrays import Floats, Ints
from sparseswarm.compiled import compiled
from sparseswarm.control.tuning import Tuning
from sparseswarm.scenario.geometry import geometry_of, shape_of
from sparseswarm.scenario.model import Scenario, Zone
from sparseswarm.world.outlines import Outlines, contains, from_outline, length, outlines_of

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
        self._tuning = tuning
        self._zones = [(zone, geometry_of(zone.shape)) for zone in scenario.zones]
        self._arena = geometry_of(scenario.arena)
        self._fixed = _grown(self._arena, -tuning.clearance, ROUGHNESS * tuning.clearance)
        for zone, geometry in self._zones:
            if not _changes(zone):
                self._fixed -= self._keep_out(zone, geometry, 0.0, 0.0)
        self._changing = [(zone, geometry) for zone, geometry in self._zones if _changes(zone)]

    def phase(self, t: float) -> tuple[object, ...]:
        """A value that differs between two times whenever the free space does."""
        return tuple(self._expected(zone, t) and (zone.edge_speed * t,) for zone, _ in self._changing)

    def space(self, t: float) -> Space:
        free = self._fixed
        for zone, geometry in self._changing:
            if self._expected(zone, t):
                free -= self._path_of(zone, geometry, t, free)
        tolerance = ROUGHNESS * self._tuning.clearance
        rooms = [room for room in shapely.get_parts(free) if room.area > tolerance**2]
        shapes = [shape_of(room) for room in rooms]
        sight = [shape_of(room.buffer(tolerance / 2, join_style="mitre")) for room in rooms]
        return Space(outlines_of(shapes), outlines_of(sight), [shape.rings for shape in shapes])

    def _expected(self, zone: Zone, t: float) -> bool:
        # Twice the guard's lead, so that robots leave by their routes before they have to flee.
        return zone.exists(t, 2 * self._tuning.lead(zone))

    def _path_of(self, zone: Zone, geometry: BaseGeometry, t: float, free: BaseGeometry) -> BaseGeometry:
        """What a zone will cover soon. If it is closing on a wall, then all that a robot must leave now."""
        limits = self._tuning.limits
        soon = self._keep_out(zone, geometry, t, 1 / limits.rate)
        if not zone.edge_speed:
            return soon
        x0, y0, x1, y1 = soon.bounds
        escape = math.hypot(x1 - x0, y1 - y0) / limits.max_speed + 3 / limits.rate
        if zone.end is not None:
            escape = min(escape, max(zone.end - t, 1 / limits.rate))
        later = self._keep_out(zone, geometry, t, escape)
        ahead = later - soon.buffer(ROUGHNESS * self._tuning.clearance)
        trapping = ahead.intersects(free.boundary) and not free.covered_by(later)
        return later if trapping else soon

    def _keep_out(self, zone: Zone, geometry: BaseGeometry, t: float, horizon: float) -> BaseGeometry:
        """A zone with the guard's berth, swept from t to t + horizon."""
        tuning, velocity = self._tuning, np.array(zone.velocity)
        berth = tuning.clearance + zone.edge_speed / tuning.limits.rate
        distance = zone.radius + zone.growth * (t + horizon) + berth
        start = _grown(translate(geometry, *(t * velocity)), distance, ROUGHNESS * berth)
        if not zone.speed:
            return start
        shift, strips = horizon * velocity, [start]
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


@compiled
def into_room(rooms: Outlines, room: int, points: Floats) -> Floats:
    """The nearest point of a room to each point."""
    inside = points.copy()
    for n in range(len(points)):
        if not contains(rooms, room, points[n, 0], points[n, 1]):
            dx, dy = from_outline(rooms, room, points[n, 0], points[n, 1])
            inside[n, 0], inside[n, 1] = points[n, 0] - dx, points[n, 1] - dy
    return inside


@compiled
def nearest_rooms(rooms: Outlines, candidates: Ints, points: Floats) -> tuple[Ints, Floats]:
    """Which of the candidate rooms each point is in or nearest to, and its distance from it."""
    nearest, distances = np.zeros(len(points), np.int64), np.full(len(points), np.inf)
    for n in range(len(points)):
        for room in candidates:
            if contains(rooms, room, points[n, 0], points[n, 1]):
                nearest[n], distances[n] = room, 0.0
                break
            dx, dy = from_outline(rooms, room, points[n, 0], points[n, 1])
            if length(dx, dy) < distances[n]:
                nearest[n], distances[n] = room, length(dx, dy)
    return nearest, distances
