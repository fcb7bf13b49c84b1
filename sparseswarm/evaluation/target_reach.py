"""The part of a target that robots can get near. Only that counts in the match, as in the planner."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from msgspec import Struct
from msgspec.structs import replace

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.control.params import limits_table
from sparseswarm.models.fleet import FleetModel
from sparseswarm.planning.free_space import static_free_space
from sparseswarm.planning.size_classes import planned_sizes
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


def planned_clearances(scenario: Scenario) -> Floats:
    """Each robot's radius and margin, rounded up to the size that the planner takes it for."""
    limits = limits_table(scenario, FleetModel(scenario), scenario.dt)
    return planned_sizes(limits["radius"] + limits["margin"])


def reach_of(
    scenario: Scenario, samples: Samples, positions: Floats, t: float, serving: Bools | None = None
) -> Reach:
    """From the positions of the `serving` robots, or of all, among the walls and zones of time t."""
    if not scenario.control.guard:  # Without it, nothing is in a robot's way.
        return Reach(samples, None, np.zeros(len(positions), bool))
    clearances = planned_clearances(scenario)[slice(len(positions)) if serving is None else serving]
    scenario = replace(scenario, zones=tuple(_as_at(zone, t) for zone in scenario.zones if zone.exists(t)))
    # A large map is slow to offset. If its part round the robots and the target is open, the rest is moot.
    around = shapely.multipoints(np.vstack([samples.points, positions])).envelope.buffer(4 * clearances.max())
    if parts := areas(geometry_of(scenario.arena) & around):
        arena = shape_of(shapely.MultiPolygon(parts))
        reach = _reach(replace(scenario, arena=arena), clearances, samples, positions)
        if not (reach.out_of_reach or reach.shut_off.any()):
            return reach
    return _reach(scenario, clearances, samples, positions)


def _reach(scenario: Scenario, clearances: Floats, samples: Samples, positions: Floats) -> Reach:
    points = shapely.points(samples.points)
    kept = np.zeros(len(points), bool)
    shut_off = np.ones(len(positions), bool)
    for clearance in np.unique(clearances).tolist():
        if not (rooms := areas(static_free_space(scenario, clearance))):
            if clearance == clearances.min():
                return Reach(samples, None, ~shut_off)
            break
        shapely.prepare(rooms)
        robots = np.flatnonzero(clearances == clearance)
        homes = shapely.STRtree(rooms).nearest(shapely.points(positions[robots]))
        within = max(math.sqrt(samples.area / scenario.count) / 2, 2 * clearance)
        for home in set(homes.tolist()):
            near = shapely.dwithin(rooms[home], points, within)
            shut_off[robots[homes == home]] = not near.any()
            kept |= near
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
