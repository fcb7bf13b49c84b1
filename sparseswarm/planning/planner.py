"""The planner: place goals on the target, give each robot one, and find its path there."""

from collections.abc import Hashable

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm.control.params import ControlParams
from sparseswarm.control.path_following import Routes, unpack
from sparseswarm.control.route import Route
from sparseswarm.planning.assignment import GoalAssignment, RoomContext
from sparseswarm.planning.assignment_approx import ApproxAssignment
from sparseswarm.planning.assignment_exact import ExactAssignment
from sparseswarm.planning.door_queues import DoorQueues
from sparseswarm.planning.free_space import FreeSpace, FreeSpaceBuilder, ParkedRobots
from sparseswarm.planning.goal_placement import MAX_FOR_TRANSPORT
from sparseswarm.planning.room_lookup import nearest_rooms, room_entries
from sparseswarm.planning.visibility_graph import Roadmap
from sparseswarm.world.world import World

DETAILED = 500  # Vertices. A room with fewer has its roadmap made afresh as quickly.


class Planner:
    """Work that the world has not outdated is kept from one plan to the next.

    It starts from the goals of `earlier`, the planner of a world before a change, which may still be in use.
    """

    def __init__(self, world: World, params: ControlParams, earlier: "Planner | None" = None) -> None:
        self._world = world
        self._params = params
        kind = ExactAssignment if world.scenario.count <= MAX_FOR_TRANSPORT else ApproxAssignment
        self._assignment: GoalAssignment = kind(params)
        self._builder = FreeSpaceBuilder(world.scenario, params, self._assignment.zone_slack)
        self._parked = ParkedRobots(params.clearance)
        self._space: tuple[Hashable, FreeSpace] | None = None
        self._roadmaps: dict[int, tuple[Roadmap, DoorQueues]] = {}
        self._fixed_roadmaps: dict[int, Roadmap] = {}
        if earlier:
            self._assignment.layouts = earlier._assignment.layouts

    def plan(self, positions: Floats, driven: Bools, t: float, errors: Floats | None = None) -> list[Route]:
        """A route for every robot. Those that are driven share out the target, and go round the others.

        `positions` is (N, 2) in metres. `errors` says how far each of the others may be from its row.
        """
        return unpack(self.routes(positions, driven, t, errors))

    def routes(self, positions: Floats, driven: Bools, t: float, errors: Floats | None = None) -> Routes:
        """The same, packed."""
        if not driven.any():
            return _joined(positions, positions, [], t)
        if self._assignment.avoids_parked:
            self._parked.update(positions, ~driven, np.zeros(len(driven)) if errors is None else errors)
        space_phase, space = self._space_at(t)
        if not space.rings:
            return _joined(positions, positions, [], t)
        homes, entries = room_entries(space.rooms, self._world.hazards, t, positions)
        phase = space_phase, self._world.phase(t, zones_move=False)
        occupied = np.flatnonzero(np.bincount(homes[driven]))
        parts = []
        discs = self._parked.discs
        for room in occupied.tolist():
            if room not in self._roadmaps:
                roadmap = self._roadmap_of(space, room)
                self._roadmaps[room] = roadmap, DoorQueues(roadmap, self._params.limits)
            roadmap, queues = self._roadmaps[room]
            context = RoomContext(
                self._world, self._params, t, phase, space, roadmap, queues, occupied, discs
            )
            robots = np.flatnonzero(homes == room)
            if part := self._assignment.routes(context, robots, driven[robots], entries[robots]):
                parts.append(part)
        self._assignment.end_plan()
        return _joined(positions, np.where(driven[:, None], entries, positions), parts, t)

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


def _joined(positions: Floats, entries: Floats, parts: list[tuple[Ints, Routes]], t: float) -> Routes:
    """Each robot's position, its way into its room if it is outside, and then its part if it has one."""
    lead_in = 1 + ((entries[:, 0] != positions[:, 0]) | (entries[:, 1] != positions[:, 1]))
    sizes = lead_in.copy()
    goal_velocities = np.zeros_like(positions)
    for robots, part in parts:
        sizes[robots] += np.diff(part.starts)
    starts = np.append(0, sizes.cumsum())
    points = np.empty((starts[-1], 2))
    points[starts[:-1]], points[starts[:-1] + lead_in - 1] = positions, entries
    for robots, part in parts:
        shifts = np.repeat((starts[:-1] + lead_in)[robots] - part.starts[:-1], np.diff(part.starts))
        points[np.arange(len(shifts)) + shifts] = part.points
        goal_velocities[robots] = part.goal_velocities
    return Routes(float(t), starts, points, goal_velocities)
