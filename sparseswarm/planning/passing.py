"""Making way for a robot of another size.

Equal robots get past each other by swapping goals. A large robot at the mouth of a small door cannot swap
with one that is bound through it, so goals are moved off the route of a robot that is held up in that way.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.control.params import ControlParams
from sparseswarm.control.path_following import Routes, unpack
from sparseswarm.planning.assignment import RoomContext
from sparseswarm.planning.goal_placement import Confine
from sparseswarm.planning.room_lookup import into_room
from sparseswarm.scenario.geometry import areas, geometry_of, shape_of
from sparseswarm.scenario.model import Shape
from sparseswarm.world.distance_queries import outlines_of

PATIENCE = 4.0  # In units of 1/k: how long a robot stands before it counts as held up.
CREEP = 0.05  # The share of its top speed below which it stands.
NEAR = 1.5  # Times the distance at which two robots touch: the one in the way is no further off.
WIDTH = 1.1  # Times that distance: how far goals are moved off the route.


@dataclass(frozen=True)
class Lane:
    """The route of a robot that is being let through."""

    route: shapely.LineString
    clearance: float


class Passing:
    """It is shown every robot's route at each plan. A robot keeps its lane until it has arrived."""

    def __init__(self, params: ControlParams) -> None:
        count = len(params.clearances)
        self._patience = PATIENCE / params.limits.planning_rate + float(
            params.fleet_limits["flight_time"].max()
        )
        self._clearances = np.zeros(count)
        self._positions = np.full((count, 2), np.nan)  # Where each robot has stood,
        self._since = np.zeros(count)  # and from when.
        self._routes: dict[int, Floats] = {}  # Of the robots that are on their way.
        self._lanes: dict[int, Lane] = {}
        self._t = 0.0

    def lanes(self, robots: Ints) -> list[Lane]:
        return [self._lanes[robot] for robot in robots.tolist() if robot in self._lanes]

    def observe(self, context: RoomContext, robots: Ints, starts: Floats, routes: Routes) -> None:
        clearance = self._clearances[robots] = context.params.clearance
        self._t = context.t
        stride = min(clearance, CREEP * context.params.limits.max_speed * self._patience)
        for robot, start, route in zip(robots.tolist(), starts, unpack(routes), strict=True):
            points = np.vstack([start, route.points])
            if under_way := np.linalg.norm(np.diff(points, axis=0), axis=1).sum() > clearance:
                self._routes[robot] = points
            if not (under_way and np.linalg.norm(start - self._positions[robot]) < stride):
                self._positions[robot] = start
                self._since[robot] = context.t

    def end_plan(self) -> None:
        self._lanes = {
            robot: Lane(shapely.LineString(points), self._clearances[robot])
            for robot, points in self._routes.items()
            if robot in self._lanes or self._is_held_up(robot)
        }
        self._routes = {}

    def _is_held_up(self, robot: int) -> bool:
        if self._t - self._since[robot] < self._patience:
            return False
        own = self._clearances[robot]
        near = cdist(self._positions[[robot]], self._positions)[0] < NEAR * (self._clearances + own)
        return bool((near & (self._clearances != own)).any())


def clear_of(lanes: list[Lane], context: RoomContext) -> Confine:
    """Confines points to the room, less the lanes of robots of other sizes if that leaves any of it."""
    own = context.params.clearance
    taken = [lane.route.buffer(WIDTH * (lane.clearance + own), 4) for lane in lanes if lane.clearance != own]
    if not taken:
        return context.confine
    room = geometry_of(Shape(context.space.rings[context.roadmap.room]))
    if not (parts := areas(room - shapely.union_all(taken))):
        return context.confine
    outlines = outlines_of([shape_of(shapely.MultiPolygon(parts))])
    return lambda points: into_room(outlines, 0, points)
