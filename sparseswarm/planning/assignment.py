"""What the exact and the approximate goal assignment have in common."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm.control.params import ControlParams
from sparseswarm.control.path_following import Routes
from sparseswarm.planning.door_queues import DoorQueues
from sparseswarm.planning.free_space import FreeSpace
from sparseswarm.planning.goal_spacing import separated
from sparseswarm.planning.room_lookup import into_room, nearest_rooms
from sparseswarm.planning.visibility_graph import Roadmap
from sparseswarm.world.world import Samples, World


def standby_distance(params: ControlParams) -> float:
    """Mass outside the free space still counts if a robot can stand within so many metres of it."""
    return max(params.goal_spacing / 2, 2 * params.clearance)


@dataclass
class RoomContext:
    """One connected room of the free space, at the time of a plan."""

    world: World
    params: ControlParams
    t: float
    phase: Hashable  # It differs between two plans whenever the free space or the target does.
    space: FreeSpace
    roadmap: Roadmap
    queues: DoorQueues
    occupied: Ints  # Every room that has robots in it.
    discs: dict[int, tuple[float, float, float]]  # The robots that are gone round.

    def samples(self, count: int) -> Samples:
        """This room's part of the target. Mass that is out of reach counts only if a robot can stand by."""
        samples = self.world.samples(self.t, count)
        rooms, distances = nearest_rooms(self.space.rooms, self.occupied, samples.points)
        close = distances <= standby_distance(self.params)
        ours = (rooms == self.roadmap.room) & close
        return Samples(*(column[ours] for column in samples)) if ours.any() else samples

    def confine(self, points: Floats) -> Floats:
        return into_room(self.space.rooms, self.roadmap.room, points)

    def spaced(self, goals: Floats) -> Floats:
        return separated(goals, np.full(len(goals), self.params.clearance), self.confine)


class Group(NamedTuple):
    """Robots of one size, in one room of their own free space."""

    context: RoomContext
    robots: Ints
    starts: Floats


class GoalAssignment(Protocol):
    """Places as many goals on the target as there are robots, and gives robot i the goal π(i) that minimises

        Σ d(x_i, goal_π(i))²,   where d is the length of the shortest path.

    The squares make a robot that is in the way move on, and leave its goal to the one behind.
    """

    avoids_parked: bool  # Whether paths go round the robots that are not driven.
    zone_slack: float  # Metres by which a moving zone's outline may be too large, so that it lasts.
    layouts: Any  # The goals of the last plan. Another of the same class can start from them.

    def routes(
        self, context: RoomContext, robots: Ints, driven: Bools, starts: Floats
    ) -> tuple[Ints, Routes] | None:
        """Those of a room's n `robots` that have somewhere to go, and their routes on from `starts`.

        `starts` is (n, 2), in metres in the world frame, and inside the room.
        """

    def end_plan(self) -> None:
        """Every room has been planned."""
