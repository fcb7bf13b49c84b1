"""The planner: place goals on the target, give each robot one, and find its path there."""

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, all_of, any_of
from sparseswarm.control.cell import Cell
from sparseswarm.control.params import ControlParams
from sparseswarm.control.path_following import Routes, unpack
from sparseswarm.control.route import Route
from sparseswarm.planning.assignment import GoalAssignment
from sparseswarm.planning.assignment_approx import ApproxAssignment
from sparseswarm.planning.assignment_exact import ExactAssignment
from sparseswarm.planning.assignment_mixed import MixedAssignment
from sparseswarm.planning.configuration_space import ConfigurationSpace, groups_of
from sparseswarm.planning.joined_routes import joined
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
        if not any_of(driven):
            return joined(positions, positions, [], t)
        if self._assignment.avoids_parked:
            for space in self._spaces:
                space.park(positions, ~driven, np.zeros(len(driven)) if errors is None else errors)
        # The rooms of the smallest robots hold those of all the others.
        if not (located := self._spaces[0].locate(positions, t)):
            return joined(positions, positions, [], t)
        homes, entries = located
        occupied = np.bincount(homes[driven]).nonzero()[0]
        parts = []
        for room in occupied.tolist():
            context = self._spaces[0].context(room, occupied, t)
            robots = (homes == room).nonzero()[0]
            if isinstance(self._assignment, MixedAssignment):
                groups = groups_of(self._classes, self._spaces, robots[driven[robots]], positions, t)
                for group in groups:
                    entries[group.robots] = group.starts
                parts += self._assignment.group_routes(context, groups) if groups else []
            elif part := self._assignment.routes(context, robots, driven[robots], entries.take(robots, 0)):
                parts.append(part)
        self._assignment.end_plan()
        if not all_of(driven):
            entries[~driven] = positions[~driven]
        return joined(positions, entries, parts, t)

    def cells(self) -> list[Cell]:
        return []
