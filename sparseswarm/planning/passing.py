"""Making way for a robot of another size.

Equal robots get past each other by swapping goals. A large robot at the mouth of a small door cannot swap
with one that is bound through it, so goals are moved off the route of a robot that is held up in that way.
Where two are held up by each other, the smaller backs away, since it fits wherever the larger does.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from shapely.geometry.base import BaseGeometry

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.control.params import ControlParams
from sparseswarm.control.path_following import Routes, unpack
from sparseswarm.planning.assignment import RoomContext
from sparseswarm.planning.goal_spacing import Confine, separated
from sparseswarm.planning.room_lookup import into_room
from sparseswarm.scenario.geometry import areas, geometry_of, shape_of
from sparseswarm.scenario.model import Shape
from sparseswarm.world.distance_queries import outlines_of

PATIENCE = 4.0  # In units of 1/k: how long a robot stands before it counts as held up.
CREEP = 0.05  # The share of its top speed below which it stands.
NEAR = 1.5  # Times the distance at which two robots touch: the one in the way is no further off.
WIDTH = 1.1  # Times that distance: how far goals are moved off the route.
SPREAD = 1.5  # The same for the distance between robots that wait, which must let others out.


@dataclass(frozen=True)
class Lane:
    """The route of a robot that is being let through."""

    route: shapely.LineString
    clearance: float

    def area(self, clearance: float) -> BaseGeometry:
        """Where the centre of a robot of this clearance would be in the way."""
        return self.route.buffer(WIDTH * (self.clearance + clearance), 4)


class Passing:
    """It is shown every robot's route at each plan. A robot keeps its lane until it has arrived."""

    def __init__(self, params: ControlParams) -> None:
        count = len(params.clearances)
        setting_off = float(params.fleet_limits["flight_time"].max())  # Its lag, and a turn on the spot.
        self._patience = PATIENCE / params.limits.planning_rate + setting_off
        self._clearances = np.zeros(count)
        self._positions = np.full((count, 2), np.nan)  # Where each robot has stood,
        self._since = np.zeros(count)  # and from when.
        self._routes: dict[int, Floats] = {}  # Of the robots that are on their way.
        self._lanes: dict[int, Lane] = {}
        self._waiting: dict[int, int] = {}  # The larger robot that each is letting by.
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

    def refuges(self, context: RoomContext, robots: Ints, starts: Floats) -> Floats:
        """Places off the lane that each robot is waiting for, on its own side of the leader. Else NaN."""
        refuges = np.full_like(starts, np.nan)
        own = context.params.clearance
        leaders = np.array([self._waiting.get(robot, -1) for robot in robots.tolist()])
        for leader in set(leaders.tolist()) - {-1}:
            lane = self._lanes[leader]
            sides = areas(_room(context) - shapely.get_point(lane.route, 0).buffer(lane.clearance + own, 4))
            waiting = np.flatnonzero(leaders == leader)
            homes = shapely.STRtree(sides).nearest(shapely.points(starts[waiting])) if sides else waiting[:0]
            for home in set(homes.tolist()):
                rows = waiting[homes == home]
                confine = _within(sides[home] - lane.area(own), context)
                places = separated(confine(starts[rows]), np.full(len(rows), SPREAD * own), confine)
                refuges[rows] = places[linear_sum_assignment(cdist(starts[rows], places) ** 2)[1]]
        return refuges

    def end_plan(self) -> None:
        held = [robot for robot in self._routes if self._is_held_up(robot)]
        self._lanes = {
            robot: Lane(shapely.LineString(points), self._clearances[robot])
            for robot, points in self._routes.items()
            if robot in self._lanes or robot in held
        }
        leaders = {robot for robot in self._waiting.values() if robot in self._lanes}
        leaders |= {robot for robot in held if self._smaller(robot, self._near(robot)) & {*held}}
        self._waiting = {
            robot: leader
            for leader in sorted(leaders, key=lambda leader: self._clearances[leader])
            for robot in self._smaller(leader, list(self._routes))
            if self._must_wait(robot, leader)
        }
        self._routes = {}

    def _is_held_up(self, robot: int) -> bool:
        return self._t - self._since[robot] >= self._patience and bool(self._near(robot))

    def _near(self, robot: int) -> list[int]:
        """The robots of other sizes that it all but touches."""
        own = self._clearances[robot]
        near = cdist(self._positions[[robot]], self._positions)[0] < NEAR * (self._clearances + own)
        return np.flatnonzero(near & (self._clearances != own)).tolist()

    def _smaller(self, robot: int, others: list[int]) -> set[int]:
        return {other for other in others if self._clearances[other] < self._clearances[robot]}

    def _must_wait(self, robot: int, leader: int) -> bool:
        """From when it is in the leader's lane, until its route no longer is."""
        lane = self._lanes[leader]
        points = self._routes[robot]
        way = shapely.LineString(points) if self._waiting.get(robot) == leader else shapely.Point(points[0])
        return lane.route.dwithin(way, lane.clearance + self._clearances[robot])


def clear_of(lanes: list[Lane], context: RoomContext) -> Confine:
    """Confines points to the room, less the lanes of robots of other sizes."""
    own = context.params.clearance
    if taken := [lane.area(own) for lane in lanes if lane.clearance != own]:
        return _within(_room(context) - shapely.union_all(taken), context)
    return context.confine


def _room(context: RoomContext) -> BaseGeometry:
    return geometry_of(Shape(context.space.rings[context.roadmap.room]))


def _within(part: BaseGeometry, context: RoomContext) -> Confine:
    """Confines points to a part of the room, or to the whole if that part is empty."""
    if not (pieces := areas(part)):
        return context.confine
    outlines = outlines_of([shape_of(shapely.MultiPolygon(pieces))])
    return lambda points: into_room(outlines, 0, points)
