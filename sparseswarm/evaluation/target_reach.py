"""The part of a target that robots can get near. Only that counts in the match, as in the planner."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from msgspec import Struct
from msgspec.structs import replace

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.control.params import limits_of
from sparseswarm.planning.free_space import static_free_space
from sparseswarm.scenario.geometry import areas, geometry_of, shape_of
from sparseswarm.scenario.model import Scenario, Shape, Zone
from sparseswarm.world.world import Samples


class OutOfReach(Struct):
    """A share of the target, and a point of that part."""

    share: float
    x: float
    y: float


class Reach(NamedTuple):
    samples: Samples  # Those that a robot can get near, or all if there are none.
    out_of_reach: OutOfReach | None
    shut_off: Bools  # The robots that can get near none of it.


def reach_of(scenario: Scenario, samples: Samples, positions: Floats, t: float) -> Reach:
    """From (N, 2) positions, among the walls and the zones as they stand at time t."""
    if not scenario.control.guard:  # Without it, nothing is in a robot's way.
        return Reach(samples, None, np.zeros(len(positions), bool))
    clearance = scenario.robots.radius + limits_of(scenario, scenario.dt).margin
    scenario = replace(scenario, zones=tuple(_as_at(zone, t) for zone in scenario.zones if zone.exists(t)))
    # A large map is slow to offset. If its part round the robots and the target is open, the rest is moot.
    around = shapely.multipoints(np.vstack([samples.points, positions])).envelope.buffer(4 * clearance)
    if parts := areas(geometry_of(scenario.arena) & around):
        arena = shape_of(shapely.MultiPolygon(parts))
        reach = _reach(replace(scenario, arena=arena), clearance, samples, positions)
        if not (reach.out_of_reach or reach.shut_off.any()):
            return reach
    return _reach(scenario, clearance, samples, positions)


def _reach(scenario: Scenario, clearance: float, samples: Samples, positions: Floats) -> Reach:
    rooms = areas(static_free_space(scenario, clearance))
    if not rooms:
        return Reach(samples, None, np.zeros(len(positions), bool))
    shapely.prepare(rooms)
    homes = shapely.STRtree(rooms).nearest(shapely.points(positions))
    points = shapely.points(samples.points)
    within = max(math.sqrt(samples.area / scenario.count) / 2, 2 * clearance)
    near = {home: shapely.dwithin(rooms[home], points, within) for home in set(homes.tolist())}
    shut_off = np.isin(homes, [home for home, close in near.items() if not close.any()])
    kept = np.logical_or.reduce([*near.values()])
    if kept.all():
        return Reach(samples, None, shut_off)
    lost = samples.points[~kept]
    x, y = lost[np.linalg.norm(lost - np.median(lost, axis=0), axis=1).argmin()].tolist()
    if not kept.any():
        return Reach(samples, OutOfReach(1.0, x, y), shut_off)
    rest = Samples(*(column[kept] for column in samples))
    share = float(samples.weights[~kept].sum())
    return Reach(rest._replace(weights=rest.weights / rest.weights.sum()), OutOfReach(share, x, y), shut_off)


def _as_at(zone: Zone, t: float) -> Zone:
    shift = t * np.array(zone.velocity)
    shape = Shape(tuple(ring + shift for ring in zone.shape.rings)) if zone.speed else zone.shape
    return Zone(shape=shape, radius=zone.radius + t * zone.growth)
