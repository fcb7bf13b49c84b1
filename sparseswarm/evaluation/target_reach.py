"""The part of a target that robots can get near. Only that counts in the match, as in the planner."""

from typing import NamedTuple

import numpy as np
import shapely
from msgspec import Struct
from msgspec.structs import replace

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.control.params import build_world_and_params
from sparseswarm.planning.free_space import static_free_space
from sparseswarm.scenario.geometry import areas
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
    whole = Reach(samples, None, np.zeros(len(positions), bool))
    if not scenario.control.guard:  # Without it, nothing is in a robot's way.
        return whole
    _, params = build_world_and_params(scenario)
    zones = tuple(_as_at(zone, t) for zone in scenario.zones if zone.exists(t))
    rooms = areas(static_free_space(replace(scenario, zones=zones), params.clearance))
    if not rooms:
        return whole
    shapely.prepare(rooms)
    homes = shapely.STRtree(rooms).nearest(shapely.points(positions)) if rooms[1:] else 0 * whole.shut_off
    points = shapely.points(samples.points)
    within = max(params.goal_spacing / 2, 2 * params.clearance)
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
