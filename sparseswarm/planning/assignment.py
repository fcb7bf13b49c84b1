"""One room at the time of a plan, as a team or a crowd is told of it."""

from collections.abc import Hashable
from dataclasses import dataclass

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.control.params import ControlParams
from sparseswarm.planning.free_space import FreeSpace
from sparseswarm.planning.goal_placement import separated
from sparseswarm.planning.room_lookup import into_room, nearest_rooms
from sparseswarm.planning.visibility_graph import Roadmap
from sparseswarm.world.world import Samples, World


@dataclass
class RoomContext:
    world: World
    params: ControlParams
    t: float
    phase: Hashable  # It differs between two plans whenever the free space or the target does.
    space: FreeSpace
    roadmap: Roadmap
    occupied: Ints  # Every room that has robots in it.
    discs: dict[int, tuple[float, float, float]]  # The robots that are gone round.

    def samples(self, count: int) -> Samples:
        """This room's part of the target. Mass that is out of reach counts only if a robot can stand by."""
        samples = self.world.samples(self.t, count)
        rooms, distances = nearest_rooms(self.space.rooms, self.occupied, samples.points)
        close = distances <= max(self.params.goal_spacing / 2, 2 * self.params.clearance)
        ours = (rooms == self.roadmap.room) & close
        return Samples(*(column[ours] for column in samples)) if ours.any() else samples

    def confine(self, points: Floats) -> Floats:
        return into_room(self.space.rooms, self.roadmap.room, points)

    def spaced(self, goals: Floats) -> Floats:
        return separated(goals, 2 * self.params.clearance, self.confine)
