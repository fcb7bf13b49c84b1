"""Goal assignment for robots of several sizes.

Goals are placed as for the smallest. One assignment then shares them out by each robot's own path lengths,
and each goal is moved to where the robot that took it fits.
"""

from dataclasses import dataclass

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.control.params import ControlParams
from sparseswarm.control.path_following import Routes
from sparseswarm.planning.assignment import Group, RoomContext
from sparseswarm.planning.assignment_exact import ExactAssignment, Layout, routes_to
from sparseswarm.planning.goal_placement import assigned
from sparseswarm.planning.goal_spacing import Confine, separated
from sparseswarm.planning.passing import Lane, Passing, clear_of
from sparseswarm.planning.shortest_paths import path_lengths
from sparseswarm.planning.visibility_graph import PathTable

# The weight of the square of the distance by which a robot must stand off its goal, against that of its path.
# A far higher one would forbid the swaps by which a small robot gets out of a large one's way.
MISFIT = 10.0


@dataclass
class Fit:
    """A layout's goals, moved to suit the robots that took them."""

    layout: Layout
    state: tuple[object, ...]  # All else that it depends on.
    takers: Ints  # Each goal's group.
    places: Floats
    tables: list[PathTable]  # For each group, with every place brought into its room.


class MixedAssignment(ExactAssignment):
    def __init__(self, params: ControlParams) -> None:
        super().__init__(params)
        self._passing = Passing(params)
        self._fits: dict[tuple[int, ...], Fit] = {}  # Those of the last plan, by their robots.

    def group_routes(self, context: RoomContext, groups: list[Group]) -> list[tuple[Ints, Routes]]:
        """`context` is the room of the smallest size that holds all the groups."""
        robots = np.concatenate([group.robots for group in groups])
        if (layout := self._kept_layout(context, np.sort(robots))) is None:
            return []
        key = tuple(np.sort(robots).tolist())
        labels = np.repeat(np.arange(len(groups)), [len(group.robots) for group in groups])
        lanes = self._passing.lanes(robots)
        fit = self._fits.get(key)
        fit = _fitted(layout, groups, fit.takers if fit else labels[:0], lanes, fit)

        lengths = np.vstack(
            [path_lengths(table, group.starts) for table, group in zip(fit.tables, groups, strict=True)]
        )
        costs, _ = self._costs(context.params, robots, fit.places, lengths)
        costs -= costs.min()
        heavy = len(robots) * costs.max()
        misfits = np.array([_misfits(group.context, layout.table.goals, heavy) for group in groups])
        goals = assigned(costs + misfits[labels])
        fit = self._fits[key] = _fitted(layout, groups, labels[np.argsort(goals)], lanes, fit)
        self._goals[robots] = fit.places[goals]

        return [
            (group.robots, self._routes(group, table, goals[labels == n], layout.goal_velocities))
            for n, (group, table) in enumerate(zip(groups, fit.tables, strict=True))
        ]

    def _routes(self, group: Group, table: PathTable, goals: Ints, velocities: Floats) -> Routes:
        """To the robots' goals, but for those that must first let a larger robot by."""
        context, robots, starts = group
        routes = routes_to(context, table, starts, goals, velocities)
        self._passing.observe(context, robots, starts, routes)
        refuges = self._passing.refuges(context, robots, starts)
        if (going := np.isnan(refuges[:, :1])).all():
            return routes
        table = context.roadmap.table_by_goals(np.where(going, table.goals[goals], refuges))
        return routes_to(context, table, starts, np.arange(len(goals)), going * velocities[goals])

    def end_plan(self) -> None:
        super().end_plan()
        self._fits = {key: fit for key, fit in self._fits.items() if key in self.layouts}
        self._passing.end_plan()


def _misfits(context: RoomContext, goals: Floats, heavy: float) -> Floats:
    """The cost of standing off each goal. It is `heavy` if the body would not even cover the goal."""
    distances = np.linalg.norm(context.confine(goals) - goals, axis=1)
    return MISFIT * distances**2 + heavy * (distances > context.params.clearance)


def _fitted(layout: Layout, groups: list[Group], takers: Ints, lanes: list[Lane], last: Fit | None) -> Fit:
    """With no `takers`, the goals stay as they are."""
    contexts = [group.context for group in groups]
    state = [context.roadmap for context in contexts], lanes
    if last and last.layout is layout and last.state == state and np.array_equal(last.takers, takers):
        return last
    places = layout.table.goals
    if len(takers) and takers.max() < len(groups):
        confine = _by_taker([clear_of(lanes, context) for context in contexts], takers)
        clearances = np.array([context.params.clearance for context in contexts])
        places = separated(confine(places), clearances[takers], confine)
    tables = [context.roadmap.table_by_goals(context.confine(places)) for context in contexts]
    return Fit(layout, state, takers, places, tables)


def _by_taker(confines: list[Confine], takers: Ints) -> Confine:
    def confine(points: Floats) -> Floats:
        confined = np.empty_like(points)
        for group, ours in enumerate(confines):
            confined[takers == group] = ours(points[takers == group])
        return confined

    return confine
