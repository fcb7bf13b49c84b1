"""Free space and roadmaps, for each size of robot."""

from collections.abc import Hashable

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints, any_of
from sparseswarm.control.params import ControlParams
from sparseswarm.planning.assignment import Group, RoomContext
from sparseswarm.planning.door_queues import DoorQueues
from sparseswarm.planning.free_space import FreeSpace, FreeSpaceBuilder, ParkedRobots
from sparseswarm.planning.room_lookup import nearest_rooms, room_entries
from sparseswarm.planning.size_classes import SizeClass
from sparseswarm.planning.visibility_graph import Roadmap
from sparseswarm.world.world import World

DETAILED = 500  # Vertices. A room with fewer has its roadmap made afresh as quickly.


class ConfigurationSpace:
    """Where robots of the clearance in `params` may go. It is made again only when it has changed."""

    def __init__(self, world: World, params: ControlParams, zone_slack: float) -> None:
        self._world = world
        self._params = params
        self._builder = FreeSpaceBuilder(world.scenario, params, zone_slack)
        self._parked = ParkedRobots(params.clearance, params.clearances)
        self._space: tuple[Hashable, FreeSpace] | None = None
        self._roadmaps: dict[int, tuple[Roadmap, DoorQueues]] = {}
        self._fixed_roadmaps: dict[int, Roadmap] = {}

    def park(self, positions: Floats, parked: Bools, errors: Floats) -> None:
        if self._parked.discs or any_of(parked):
            self._parked.update(positions, parked, errors)

    def locate(self, positions: Floats, t: float) -> tuple[Ints, Floats] | None:
        """Each robot's room, and where it enters that. None if there is no room at all."""
        _, space = self._space_at(t)
        return room_entries(space.rooms, self._world.hazards, t, positions) if space.rings else None

    def context(self, room: int, occupied: Ints, t: float) -> RoomContext:
        space_phase, space = self._space_at(t)
        if room not in self._roadmaps:
            roadmap = self._roadmap_of(space, room)
            self._roadmaps[room] = roadmap, DoorQueues(roadmap, self._params.limits)
        phase = space_phase, self._world.phase(t, zones_move=False)
        return RoomContext(
            self._world, self._params, t, phase, space, *self._roadmaps[room], occupied, self._parked.discs
        )

    def _space_at(self, t: float) -> tuple[Hashable, FreeSpace]:
        phase = self._builder.phase(t), tuple(self._parked.discs.values())
        if self._space is None or self._space[0] != phase:
            taken = self._parked.area() if self._parked.discs else None
            self._space = phase, self._builder.space(t, taken)
            self._roadmaps = {}
        return self._space

    def _roadmap_of(self, space: FreeSpace, room: int) -> Roadmap:
        """Linking corners takes the square of their number, so those of a detailed map are linked once."""
        if sum(map(len, space.rings[room])) < DETAILED:
            return Roadmap(space, room)
        fixed = self._builder.fixed
        [home], _ = nearest_rooms(fixed.rooms, np.arange(len(fixed.rings)), space.rings[room][0][:1].copy())
        if home not in self._fixed_roadmaps:
            self._fixed_roadmaps[home] = Roadmap(fixed, home)
        wider = self._fixed_roadmaps[home]
        return wider if space is fixed else Roadmap(space, room, wider)


def groups_of(
    classes: list[SizeClass], spaces: list[ConfigurationSpace], robots: Ints, positions: Floats, t: float
) -> list[Group]:
    """These robots by their size and their own room. Those that fit nowhere are left out."""
    groups = []
    for size, space in zip(classes, spaces, strict=True):
        ours = np.intersect1d(robots, size.robots, assume_unique=True)
        if located := space.locate(positions[ours], t):
            homes, entries = located
            occupied = np.unique(homes)
            groups += [
                Group(space.context(room, occupied, t), ours[homes == room], entries[homes == room])
                for room in occupied.tolist()
            ]
    return groups
