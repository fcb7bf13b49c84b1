"""Free space: where a robot's centre may be sent."""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.control.params import ControlParams
from sparseswarm.planning.polygon_offset import FINE, grown
from sparseswarm.planning.viability import Traps
from sparseswarm.scenario.geometry import areas, geometry_of, shape_of
from sparseswarm.scenario.model import Scenario, Shape, Zone
from sparseswarm.world.distance_queries import Outlines, outlines_of

LOOK_AHEAD = 3.0  # In units of 1/k: the time to get round a corner, where the safety filter slows a robot.
NOTICE = 1.5  # Times the safety filter's lead, so that robots leave by their routes before they have to flee.
DETAILED = 200  # An outline with more corners is kept for some plans, however fast it moves.

SIDES = 16
PLAY = 0.1  # A disc is this share of the clearance too large, and is kept while it still covers its robot.


class FreeSpace(NamedTuple):
    """Free space in its connected rooms. Shape k of each `Outlines` is room k."""

    rooms: Outlines
    sight: Outlines  # Slightly larger, so that a line along a wall or through a corner counts as clear.
    rings: list[tuple[Floats, ...]]


def rooms_of(free: BaseGeometry, tolerance: float) -> FreeSpace:
    rooms = [room for room in areas(free) if room.area > tolerance**2]
    shapes = [shape_of(room) for room in rooms]
    sight = [shape_of(room.buffer(tolerance / 2, join_style="mitre")) for room in rooms]
    return FreeSpace(outlines_of(shapes), outlines_of(sight), [shape.rings for shape in shapes])


class FreeSpaceBuilder:
    """Makes the free space for any time. The arena less the fixed zones is worked out once."""

    def __init__(self, scenario: Scenario, params: ControlParams, slack: float) -> None:
        """A moving zone may be given `slack` metres too many, so that its outline lasts for some plans."""
        self._look_ahead = LOOK_AHEAD / params.limits.planning_rate
        self._tolerance = FINE * params.clearance
        self._static = static_free_space(scenario, params.clearance)
        pairs = zip(scenario.zones, params.zone_lead_times, strict=True)
        self._zones = [KeepOut(zone, lead, params, slack) for zone, lead in pairs if changes(zone)]
        self._traps = None
        if self._zones and not self._static.is_empty:
            top = params.limits.max_speed
            lag = self._look_ahead
            fastest = max(zone.edge_speed for zone in scenario.zones)
            pace = min(max(top / 3, 1.5 * fastest), top) if fastest else top / 1.5
            self._traps = Traps(self._static, self._covered, scenario.duration, pace, lag, self._tolerance)

    def phase(self, t: float) -> tuple[object, ...]:
        """A value that differs between two times whenever the free space does."""
        zones = (keep.expected(t, t + self._look_ahead) and keep.span(t) for keep in self._zones)
        return *zones, self._traps and self._traps.phase(t)

    def space(self, t: float, taken: BaseGeometry | None = None) -> FreeSpace:
        free = self._static
        if self._traps:
            parts = [keep.held(t) for keep in self._zones if keep.expected(t, t + self._look_ahead)]
            free = self._traps.taken_from(free - shapely.union_all(parts) if parts else free, t)
        if taken is not None:
            free -= taken
        return self.fixed if free is self._static else rooms_of(free, self._tolerance)

    @cached_property
    def fixed(self) -> FreeSpace:
        """Without the zones that change, so it holds the free space of every time."""
        return rooms_of(self._static, self._tolerance)

    def _covered(self, start: float, end: float) -> BaseGeometry:
        """All that the changing zones take between two times."""
        parts = [keep.swept(start, end) for keep in self._zones if keep.expected(start, end, 0.0)]
        return shapely.union_all(parts) if parts else shapely.Polygon()


class KeepOut:
    """A zone that changes, with the safety filter's standoff round it."""

    def __init__(self, zone: Zone, lead: float, params: ControlParams, slack: float) -> None:
        self.zone = zone
        self._lead = lead
        self._look_ahead = LOOK_AHEAD / params.limits.planning_rate
        self._standoff = standoff = params.clearance + zone.edge_speed * params.limits.flight_time
        self._at_zero = _offset(zone.shape, zone.radius + standoff, standoff)
        self._hold = slack / zone.edge_speed if zone.edge_speed else 0.0
        if shapely.get_num_coordinates(self._at_zero) > DETAILED:
            self._hold = max(self._hold, self._look_ahead)
        self._held: tuple[tuple[float, float], BaseGeometry] | None = None

    def span(self, t: float) -> tuple[float, float]:
        """The times that the outline at time t covers."""
        if not self.zone.edge_speed:
            return 0.0, 0.0
        if self._hold < self._look_ahead / 4:  # It would not last until the next plan.
            return t, t + self._look_ahead
        start = t // self._hold * self._hold
        return start, start + self._hold + self._look_ahead

    def held(self, t: float) -> BaseGeometry:
        """The outline at time t."""
        if self._held is None or self._held[0] != self.span(t):
            self._held = self.span(t), self.swept(*self.span(t))
        return self._held[1]

    def expected(self, start: float, end: float, notice: float = NOTICE) -> bool:
        """Whether the zone exists between two times, or `notice` times its lead after them."""
        return self.zone.exists(start, notice * self._lead + end - start)

    def swept(self, start: float, end: float) -> BaseGeometry:
        """All that the zone and its standoff cover between two times."""
        zone = self.zone
        velocity = np.array(self.zone.velocity)
        area = grown(self._at_zero, zone.growth * end, self._standoff) if zone.growth else self._at_zero
        if not zone.speed:
            return area
        area = translate(area, *(start * velocity))
        shift = (end - start) * velocity
        if area.convex_hull.area <= area.area * (1 + 1e-9):
            return shapely.GeometryCollection([area, translate(area, *shift)]).convex_hull
        strips = [area]
        for ring in shapely.get_rings(shapely.get_parts(area)):
            corners = shapely.get_coordinates(ring)
            starts, ends = corners[:-1], corners[1:]
            sides = shapely.polygons(np.stack([starts, ends, ends + shift, starts + shift], axis=1))
            strips.extend(sides[shapely.is_valid(sides)])
        return shapely.union_all(strips).simplify(self._standoff / 1000)


def changes(zone: Zone) -> bool:
    return bool(zone.edge_speed or zone.begin or zone.end is not None)


def static_free_space(scenario: Scenario, clearance: float) -> BaseGeometry:
    """Where a disc's centre may stand, among the walls and the zones that never change."""
    fixed = (zone for zone in scenario.zones if not changes(zone))
    floor = _offset(scenario.arena, -clearance, clearance)
    zones = [_offset(zone.shape, zone.radius + clearance, clearance) for zone in fixed]
    return floor - shapely.union_all(zones) if zones else floor


@lru_cache(maxsize=256)
def _offset(shape: Shape, distance: float, clearance: float) -> BaseGeometry:
    """Shapes are known by identity, and a live change keeps those that it leaves alone."""
    return grown(geometry_of(shape), distance, clearance)


class ParkedRobots:
    """Robots that are not driven, as discs that paths and goals must avoid."""

    def __init__(self, clearance: float, clearances: Floats) -> None:
        """`clearance` is that of the robots that go round, and `clearances` has every robot's own."""
        self._clearance = clearance
        self._clearances = clearances
        self.discs: dict[int, tuple[float, float, float]] = {}  # x, y and radius, by robot.

    def update(self, positions: Floats, parked: Bools, errors: Floats) -> None:
        play = PLAY * self._clearance
        discs = {}
        for robot in np.flatnonzero(parked).tolist():
            x, y = positions[robot].tolist()
            needed = self._clearance + float(self._clearances[robot]) + float(errors[robot])
            old_x, old_y, radius = old = self.discs.get(robot, (x, y, 0.0))
            fits = 0 <= radius - needed - math.hypot(x - old_x, y - old_y) <= 2 * play
            discs[robot] = old if fits else (x, y, needed + play)
        self.discs = discs

    def area(self) -> BaseGeometry:
        x, y, radii = np.array([*self.discs.values()]).T
        around = radii / math.cos(math.pi / SIDES)
        return shapely.union_all(shapely.buffer(shapely.points(x, y), around, quad_segs=SIDES // 4))
