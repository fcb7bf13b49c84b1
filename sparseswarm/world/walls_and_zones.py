"""What a robot must not touch: the arena's walls, and zones that drift and grow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm._util.jit import in_place, inner
from sparseswarm.scenario.model import Scenario, Zone
from sparseswarm.world.distance_queries import (
    Outlines,
    line_distance,
    outlines_of,
    signed_distance,
    signed_distances,
)

WALLS = 0  # The arena is shape 0, and the zones follow it.
VX, VY, RADIUS, GROWTH, BEGIN, END = range(6)  # The columns of a shape's motion.


class Hazards(NamedTuple):
    outlines: Outlines
    motion: Floats  # One row a shape. At t it has moved by t·(VX, VY), and swollen by RADIUS + t·GROWTH.

    def foreseen(self, zone_lead_times: Sequence[float]) -> "Hazards":
        """The same hazards, with each zone appearing its lead earlier."""
        motion = self.motion.copy()
        motion[1:, BEGIN] -= zone_lead_times
        return Hazards(self.outlines, motion)


def hazards_of(scenario: Scenario, tolerance: float = 0.0) -> Hazards:
    shapes = [scenario.arena, *(zone.shape for zone in scenario.zones)]
    return Hazards(outlines_of(shapes, tolerance), motion_of(scenario.zones))


def motion_of(zones: Sequence[Zone]) -> Floats:
    rows = [(0.0, 0.0, 0.0, 0.0, -np.inf, np.inf)]  # The walls are always there, and never move.
    for zone in zones:
        end = np.inf if zone.end is None else zone.end
        rows.append((*zone.velocity, zone.radius, zone.growth, zone.begin, end))
    return np.array(rows)


@inner
def exists(motion: Floats, shape: int, t: float) -> bool:
    return motion[shape, BEGIN] <= t <= motion[shape, END]


@inner
def beyond(hazards: Hazards, zone: int, t: float, x: float, y: float, reach: float) -> bool:
    """Whether a point is surely out of reach of a zone, by the zone's box."""
    motion = hazards.motion
    boxes = hazards.outlines.boxes
    root = hazards.outlines.roots[zone]
    x, y = x - t * motion[zone, VX], y - t * motion[zone, VY]
    apart = max(boxes[root, 0] - x, x - boxes[root, 2], boxes[root, 1] - y, y - boxes[root, 3])
    return apart > reach + motion[zone, RADIUS] + t * motion[zone, GROWTH]


@inner
def zone_distance(hazards: Hazards, x: float, y: float, t: float) -> float:
    """The distance to the nearest zone at time t: negative inside one, infinite if there is none."""
    outlines, motion = hazards
    nearest = np.inf
    for zone in range(1, len(motion)):
        if exists(motion, zone, t) and not beyond(hazards, zone, t, x, y, max(nearest, 0.0)):
            distance = signed_distance(outlines, zone, x - t * motion[zone, VX], y - t * motion[zone, VY])
            nearest = min(nearest, distance - motion[zone, RADIUS] - t * motion[zone, GROWTH])
    return nearest


def zone_distances(hazards: Hazards, points: Floats, t: float) -> Floats:
    distances = np.empty(len(points))
    _fill_distances(hazards, points, float(t), distances)
    return distances


@in_place
def _fill_distances(hazards: Hazards, points: Floats, t: float, distances: Floats) -> None:
    for i in range(len(points)):
        distances[i] = zone_distance(hazards, points[i, 0], points[i, 1], t)


@inner
def blocked(hazards: Hazards, t: float, ax: float, ay: float, bx: float, by: float) -> bool:
    """Whether the line from a to b meets a wall, or a zone that a is not already in."""
    outlines, motion = hazards
    for shape in range(len(motion)):
        dx, dy = t * motion[shape, VX], t * motion[shape, VY]
        swell = motion[shape, RADIUS] + t * motion[shape, GROWTH]
        distance = signed_distance(outlines, shape, ax - dx, ay - dy)
        clear = exists(motion, shape, t) and (distance < 0 if shape == WALLS else distance > swell)
        if clear and line_distance(outlines, shape, ax - dx, ay - dy, bx - dx, by - dy) <= swell:
            return True
    return False


def wall_distances(hazards: Hazards, points: Floats) -> Floats:
    """The distance to the nearest wall: negative outside the arena."""
    return -signed_distances(hazards.outlines, WALLS, points)
