"""How much of a target the robots can get to, and what stops them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from sparseswarm.control.params import ControlParams
from sparseswarm.planning.free_space import static_free_space
from sparseswarm.planning.polygon_offset import MAX_EXCESS
from sparseswarm.scenario.geometry import areas
from sparseswarm.scenario.model import Scenario
from sparseswarm.world.world import Samples

SLIT = 0.1  # As a share of a body. Anything narrower is a wall, not a gap.


class Bottleneck(NamedTuple):
    x: float
    y: float
    width: float


class ReachableRooms:
    """Where a disc can stand: in the rooms that hold a start, and in the others."""

    def __init__(self, scenario: Scenario, clearance: float) -> None:
        rooms = np.array(areas(static_free_space(scenario, clearance)), dtype=object)
        homes = np.zeros(len(rooms), bool)
        homes[shapely.STRtree(rooms).query_nearest(shapely.points(scenario.robots.positions))[1]] = True
        self.clearance = clearance
        self.near, self.far = (shapely.MultiPolygon(list(rooms[chosen])) for chosen in (homes, ~homes))
        shapely.prepare(self.near)

    def share(self, samples: Samples, within: float = 0.0) -> float:
        """The share of a target that the disc can touch or, if it can touch any, stand `within` of."""
        points = shapely.points(samples.points)
        if not shapely.dwithin(self.near, points, self.clearance).any():
            return 0.0
        return float(samples.weights[shapely.dwithin(self.near, points, max(self.clearance, within))].sum())


class Reachability:
    """Among the walls and the zones that never change. The thinner discs are tried only to explain a loss."""

    def __init__(self, scenario: Scenario, params: ControlParams) -> None:
        self._scenario = scenario
        self._radius = max(scenario.robots.radii.min(), params.limits.margin / 10)
        self.guarded = ReachableRooms(scenario, params.clearance)

    @cached_property
    def body(self) -> ReachableRooms:
        """It errs toward room, since what it cannot reach is called impossible."""
        return ReachableRooms(self._scenario, self._radius / (1 + MAX_EXCESS))

    @cached_property
    def point(self) -> ReachableRooms:
        return ReachableRooms(self._scenario, SLIT * self._radius)

    def widest_neck(self) -> Bottleneck | None:
        """The widest passage between the rooms that robots can get to and the others."""
        near = self.guarded.near
        far = self.guarded.far
        passable = self.point.near
        if near.is_empty or far.is_empty:
            return None
        corners, others = (shapely.points(shapely.get_coordinates(rooms)) for rooms in (near, far))
        links = shapely.shortest_line(corners, others[shapely.STRtree(others).nearest(corners)])
        links = links[shapely.covers(passable, links)]
        if not len(links):
            return None
        link = links[shapely.length(links).argmin()]
        along = shapely.line_interpolate_point(link, np.linspace(0, 1, 41), normalized=True)
        room = shapely.distance(along, passable.boundary) + self.point.clearance
        return Bottleneck(along[room.argmin()].x, along[room.argmin()].y, 2 * float(room.min()))
