"""How far robots must walk to take up a target, estimated quickly on any map and for any swarm."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.planning.bisection import bisected
from sparseswarm.planning.free_space import FreeSpace
from sparseswarm.planning.room_lookup import into_room
from sparseswarm.planning.shortest_paths import path_lengths
from sparseswarm.planning.visibility_graph import Roadmap
from sparseswarm.scenario.geometry import shape_of
from sparseswarm.scenario.model import Robots
from sparseswarm.world.distance_queries import outlines_of
from sparseswarm.world.world import Samples

WALKERS = 100  # In a larger swarm, this many stand for the rest.
SLACK = 0.5  # The root-mean-square distance from their goals at which robots match, in the goals' spacings.
CORNERS = 1500  # In a room. A visibility graph takes time with their square.

Distances = Callable[[Floats, Floats], Floats]  # From (n, 2) starts and (m, 2) goals to (n, m) metres.
DistancesOf = Callable[[Ints, Floats], Floats]  # The same from n robots, by their indices.


class Walk(NamedTuple):
    seconds: float  # At the robot's top speed.
    metres: float
    robot: int


def longest_walk(robots: Robots, chosen: Ints, samples: Samples, distances: DistancesOf) -> Walk:
    """That of the `chosen` robot which is the last to arrive, when goals are shared out as the planner does.

    The last stretch is left out, since a swarm matches its target a little before it stops.
    """
    starts = robots.positions[chosen]
    speeds = robots.max_speeds[chosen]
    walkers = _spread(starts)
    goals = bisected(samples, len(walkers)).goals
    lengths = distances(chosen[walkers], goals)
    walks = lengths[linear_sum_assignment(lengths**2)]
    times = walks / speeds[walkers]
    cuts = np.linspace(0, times.max(), 1000)
    left = np.sqrt((np.maximum(walks - cuts[:, None] * speeds[walkers], 0) ** 2).mean(axis=1))
    needed = cuts[np.argmax(left <= SLACK * np.sqrt(samples.area / len(goals)))]
    # That overlooks a few stragglers in a crowd, which must at least get to the target's edge.
    straight = (KDTree(samples.points).query(starts)[0] - np.sqrt(samples.areas.max())) / speeds
    last = straight.argmax() if straight.max() > needed else walkers[times.argmax()]
    seconds = float(max(straight.max(), needed))
    return Walk(seconds, seconds * float(speeds[last]), int(chosen[last]))


def _spread(points: Floats) -> Ints:
    """Some of the points, each from the middle of an equal group of near ones."""
    count = min(len(points), WALKERS)
    return KDTree(points, leafsize=1).indices[((np.arange(count) + 0.5) * len(points) / count).astype(int)]


def distances_in(room: shapely.Polygon, tolerance: float) -> Distances:
    """Along shortest paths. An intricate room loses its detail and small obstacles, which shortens them."""
    while shapely.get_num_coordinates(room) > CORNERS:
        tolerance *= 2
        holes = shapely.get_rings(room)[1:]
        room = shapely.Polygon(room.exterior, holes[shapely.length(holes) > 8 * tolerance]).simplify(
            tolerance
        )
    shape = shape_of(room)
    sight = shape_of(room.buffer(1e-6 * room.area**0.5, join_style="mitre"))
    space = FreeSpace(outlines_of([shape]), outlines_of([sight]), [shape.rings])
    roadmap = Roadmap(space, 0)

    def distances(starts: Floats, goals: Floats) -> Floats:
        table = roadmap.table_by_goals(into_room(space.rooms, 0, goals))
        lengths = path_lengths(table, into_room(space.rooms, 0, starts))
        return np.where(np.isfinite(lengths), lengths, cdist(starts, goals))

    return distances
