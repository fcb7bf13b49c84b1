"""The planner: place goals on the target, give each robot one, and find its path there."""

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm.control.cell import Cell
from sparseswarm.control.params import ControlParams
from sparseswarm.control.path_following import Routes, unpack
from sparseswarm.control.route import Route
from sparseswarm.planning.assignment import GoalAssignment
from sparseswarm.planning.assignment_approx import ApproxAssignment
from sparseswarm.planning.assignment_exact import ExactAssignment
from sparseswarm.planning.assignment_mixed import MixedAssignment
from sparseswarm.planning.configuration_space import ConfigurationSpace, groups_of
from sparseswarm.planning.size_classes import MAX_FOR_TRANSPORT, size_classes
from sparseswarm.world.world import World


class Planner:
    """Work that the world has not outdated is kept from one plan to the next.

    It starts from the goals of `earlier`, the planner of a world before a change, which may still be in use.
    """

    def __init__(self, world: World, params: ControlParams, earlier: "Planner | None" = None) -> None:
        self.period = params.plan_ticks
        self._classes = size_classes(params)
        self._assignment: GoalAssignment
        if world.scenario.count > MAX_FOR_TRANSPORT:
            self._assignment = ApproxAssignment(params)
        else:
            kind = MixedAssignment if len(self._classes) > 1 else ExactAssignment
            self._assignment = kind(self._classes[0].params)
        slack = self._assignment.zone_slack
        self._spaces = [ConfigurationSpace(world, size.params, slack) for size in self._classes]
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
            for space in self._spaces:
                space.park(positions, ~driven, np.zeros(len(driven)) if errors is None else errors)
        # The rooms of the smallest robots hold those of all the others.
        if not (located := self._spaces[0].locate(positions, t)):
            return _joined(positions, positions, [], t)
        homes, entries = located
        occupied = np.flatnonzero(np.bincount(homes[driven]))
        parts = []
        for room in occupied.tolist():
            context = self._spaces[0].context(room, occupied, t)
            robots = np.flatnonzero(homes == room)
            if isinstance(self._assignment, MixedAssignment):
                groups = groups_of(self._classes, self._spaces, robots[driven[robots]], positions, t)
                for group in groups:
                    entries[group.robots] = group.starts
                parts += self._assignment.group_routes(context, groups) if groups else []
            elif part := self._assignment.routes(context, robots, driven[robots], entries[robots]):
                parts.append(part)
        self._assignment.end_plan()
        return _joined(positions, np.where(driven[:, None], entries, positions), parts, t)

    def cells(self) -> list[Cell]:
        return []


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
