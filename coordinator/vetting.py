"""Whether a change can work, and when it can begin. This is slow, and runs away from the loop."""

import math
from collections.abc import Callable

import numpy as np
import shapely
from msgspec.structs import replace

from sparseswarm.arrays import Floats
from sparseswarm.control.tuning import Tuning
from sparseswarm.errors import InputError
from sparseswarm.guidance.offset import grown
from sparseswarm.guidance.rooms import ways_in
from sparseswarm.report.reach import Rooms
from sparseswarm.scenario.amendments import moved
from sparseswarm.scenario.geometry import areas, geometry_of, shape_of
from sparseswarm.scenario.model import Scenario, Zone
from sparseswarm.words import listed
from sparseswarm.world.amended import AmendedWorld
from sparseswarm.world.hazards import blocked
from sparseswarm.world.outlines import outlines_of

MOST_VERTICES = 1000  # In one zone. A finer outline is simplified, outward.
SAMPLES = 500


def fitted(zone: Zone, scenario: Scenario, tuning: Tuning, t: float) -> tuple[Zone, float]:
    """A zone that is sent as it stands at time t, as the scenario holds it. Also how far it was grown."""
    robots, area = scenario.robots, geometry_of(zone.shape)
    units = "GeoJSON is in degrees, longitude first, and all else in metres" if scenario.origin else "metres"
    if zone.speed >= robots.max_speed:
        raise InputError(f"the zone is faster than the robots' {robots.max_speed:g} m/s. Slow it down.")
    arena = shapely.box(*np.concatenate(scenario.arena.bounds))
    if not arena.dwithin(area, zone.radius + zone.speed * (scenario.duration - t)):
        raise InputError(f"the zone never touches the arena. Check its units: {units}.")
    if 0 < (size := np.ptp(zone.shape.bounds, axis=0).max()) < robots.radius / 10:
        raise InputError(f"the zone is only {size:.2g} m across. Check its units: {units}.")
    simple, excess, step = area, 0.0, tuning.clearance / 40
    while shapely.get_num_coordinates(simple) > MOST_VERTICES:
        step *= 2
        if shapely.get_num_coordinates(area.simplify(step, preserve_topology=False)) <= MOST_VERTICES:
            simple, excess = grown(area, step, 10 * step), 3 * step
    zone = replace(zone, shape=shape_of(simple)) if excess else zone
    return moved(zone, (-t * zone.velocity[0], -t * zone.velocity[1])), excess


class Survey:
    """The free space of a world at one moment, and the part of it that the robots are in."""

    def __init__(self, world: AmendedWorld, tuning: Tuning, positions: Floats, t: float) -> None:
        self._world, self._tuning, self._t = world, tuning, t
        scenario = world.scenario
        zones = tuple(_standing(zone, t) for zone in scenario.zones if zone.exists(t))
        robots = replace(scenario.robots, positions=positions)
        self._rooms = Rooms(replace(scenario, robots=robots, zones=zones), tuning.clearance)

    def reaches(self, target: int) -> bool:
        """Whether robots can get to any of a target, now or when it begins."""
        scenario, tuning = self._world.scenario, self._tuning
        alone = self._world.only(target)
        samples = alone.samples(max(self._t, scenario.targets[target].begin), SAMPLES)
        return bool(len(samples.points) and self._rooms.share(samples, tuning.pitch / 2))

    def time_to_clear(self, zone: Zone, whereabouts: Callable[[], Floats]) -> tuple[float, list[str]]:
        """The seconds until a new zone is surely empty, and the robots that are in it."""
        scenario, tuning, limits = self._world.scenario, self._tuning, self._tuning.limits
        rooms = outlines_of([shape_of(room) for room in (*areas(self._rooms.near), *areas(self._rooms.far))])
        if len(rooms.roots) == 1:
            raise InputError("the zone would leave no free space. Make it smaller.")
        now, positions = _standing(zone, self._t), whereabouts()
        area = geometry_of(now.shape)
        points = shapely.points(positions)
        depths = shapely.distance(points, area.boundary) if area.area else np.zeros(len(points))
        gaps = np.where(area.covers(points), -depths, area.distance(points)) - now.radius - limits.radius
        # An agent that has not heard of the zone drives on until its lease and its last command run out.
        unaware = min(scenario.control.lease, 1.0) + limits.lifetime
        stray = (limits.top_speed + zone.speed) * unaware + limits.margin
        inside, ways = np.flatnonzero(gaps < 0), stray - gaps
        if (ways <= 0).all():
            return 0.0, []
        exits = ways_in(rooms, self._world.hazards, self._t, positions[inside])[1]
        for robot, (x, y) in zip(inside, exits, strict=True):
            way, (x0, y0) = math.dist(positions[robot], (x, y)), positions[robot]
            detour = way > 2 * tuning.clearance + zone.speed / limits.rate - gaps[robot]
            walled = blocked(self._world.hazards, self._t, x0, y0, x, y)
            lost = walled or not scenario.control.guard or (detour and not scenario.control.guidance)
            ways[robot] = math.inf if lost else stray + way
        if trapped := [scenario.robots.names[robot] for robot in np.flatnonzero(np.isinf(ways))]:
            why = "no straight way out" if scenario.control.guard else "no guard to lead the way out"
            raise InputError(f"{listed(trapped)} would be in the zone with {why}. Move the target first.")
        lead = unaware + 1.5 * float(ways.max()) / (limits.max_speed - zone.speed) + 2 / limits.rate
        return lead, [scenario.robots.names[robot] for robot in inside]


def _standing(zone: Zone, t: float) -> Zone:
    """A zone that stands for ever as this one is at time t."""
    shape = moved(zone, (t * zone.velocity[0], t * zone.velocity[1])).shape if zone.speed else zone.shape
    return Zone(shape=shape, radius=zone.radius + t * zone.growth)
