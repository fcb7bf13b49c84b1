"""A room with few corners. A robot measures many robots' paths in every round, and a rough length will do."""

import dataclasses

from sparseswarm.planning.assignment import RoomContext
from sparseswarm.planning.free_space import rooms_of
from sparseswarm.planning.polygon_offset import FINE
from sparseswarm.planning.visibility_graph import Roadmap
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.scenario.model import Shape

DETAILED = 60  # A room with fewer corners is left as it is.
TOLERANCE = 0.05  # In goal spacings.


def coarse(context: RoomContext) -> RoomContext:
    """Every obstacle and every passage is still there."""
    if len(context.roadmap.corners) < DETAILED:
        return context
    params = context.params
    room = geometry_of(Shape(context.space.rings[context.roadmap.room]))
    space = rooms_of(room.simplify(TOLERANCE * params.goal_spacing), FINE * params.clearance)
    return dataclasses.replace(context, space=space, roadmap=Roadmap(space, 0)) if space.rings else context
