"""Goal assignment for a few hundred robots at most: the best goals, and the optimum at every plan."""

from dataclasses import dataclass

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints, all_of
from sparseswarm.control.params import ControlParams
from sparseswarm.control.path_following import Routes
from sparseswarm.planning.assignment import RoomContext
from sparseswarm.planning.goal_placement import ROUNDS, assigned, place_goals, refined
from sparseswarm.planning.reassignment import reassigned, square_lengths
from sparseswarm.planning.shortest_paths import find_paths, path_lengths, waypoints
from sparseswarm.planning.visibility_graph import PathTable

LATER_ROUNDS = 2  # Of Lloyd's method, to follow a world that has changed a little.
SPARES = 8  # Layouts that are kept for other numbers of robots.
# In clearances. A robot's own goal counts as this much nearer, or noise would swap two goals to and fro.
# One that is in another's way gains over twice as much by a swap.
HYSTERESIS = 0.75


@dataclass
class Layout:
    """The goals in one room."""

    targets: list[int]
    premises: tuple[object, ...]  # The world and the robots that are gone round, which change by leaps.
    state: tuple[object, ...]  # All else that the goals depend on.
    time: float
    table: PathTable
    goal_velocities: Floats
    mass: float  # The room's share of the target.


class ExactAssignment:
    def __init__(self, params: ControlParams) -> None:
        self.avoids_parked = True
        self.zone_slack = params.clearance / 2
        self.layouts: dict[tuple[int, ...], Layout] = {}  # Those of the last plan, by their robots.
        self._fresh: dict[tuple[int, ...], Layout] = {}
        self._by_count: dict[int, Layout] = {}  # Robots that drop out often come back soon.
        self._goals = np.full((len(params.clearances), 2), np.nan)  # Each robot's last.

    def routes(
        self, context: RoomContext, robots: Ints, driven: Bools, starts: Floats
    ) -> tuple[Ints, Routes] | None:
        if not all_of(driven):
            robots = robots[driven]
            starts = starts[driven]
        if (layout := self._kept_layout(context, robots)) is None:
            return None
        places = layout.table.goals
        costs, kept = self._costs(context.params, robots, places, path_lengths(layout.table, starts))
        goals = assigned(costs - costs.min()) if kept is None else reassigned(costs, kept)
        self._goals[robots] = places.take(goals, axis=0)
        return robots, routes_to(context, layout.table, starts, goals, layout.goal_velocities)

    def end_plan(self) -> None:
        self.layouts = self._fresh
        self._fresh = {}

    def _costs(
        self, params: ControlParams, robots: Ints, goals: Floats, lengths: Floats
    ) -> tuple[Floats, Ints | None]:
        """[robot, goal], in place of `lengths`. Also each robot's kept goal, if all had one."""
        kept = np.empty(len(robots), np.int64)
        discount = 2 * HYSTERESIS * params.clearance
        known = square_lengths(lengths, robots, self._goals, goals, discount, params.goal_spacing, kept)
        return lengths, kept if known else None

    def _kept_layout(self, context: RoomContext, robots: Ints) -> Layout | None:
        """The goals for these robots, which are also kept for later plans."""
        if (layout := self._layout(context, robots)) is None:
            return None
        self._fresh[tuple(robots.tolist())] = layout
        if len(context.occupied) == 1:
            self._by_count[len(robots)] = layout
            if len(self._by_count) > SPARES:
                del self._by_count[next(iter(self._by_count))]
        return layout

    def _layout(self, context: RoomContext, robots: Ints) -> Layout | None:
        world = context.world
        t = context.t
        last = self.layouts.get(tuple(robots.tolist()))
        if not last and len(context.occupied) == 1:
            last = self._by_count.get(len(robots))
        targets = world.targets_at(t)
        premises = world, context.discs
        state = context.phase, context.occupied.tolist(), context.roadmap.room
        if last and (last.targets, last.premises, last.state) == (targets, premises, state):
            return last
        samples = context.samples(max(1000, 16 * world.scenario.count))
        if not len(samples.points):
            return None
        mass = float(samples.weights.sum())
        if last and last.targets == targets and abs(mass - last.mass) < 0.1:
            drifted = last.table.goals + (t - last.time) * last.goal_velocities
            rounds = LATER_ROUNDS if last.premises == premises else ROUNDS
            goals, goal_velocities = refined(samples, drifted, rounds, context.confine)
        else:
            goals, goal_velocities = place_goals(samples, len(robots), context.confine)
        table = context.roadmap.table_by_goals(context.spaced(goals))
        return Layout(targets, premises, state, t, table, goal_velocities, mass)


def routes_to(
    context: RoomContext, table: PathTable, starts: Floats, goals: Ints, velocities: Floats
) -> Routes:
    paths = find_paths(table, starts, goals)
    context.queues.reroute(table, starts, paths)
    first, points, _ = waypoints(table, starts, paths, np.full(starts.shape, np.nan), np.inf)
    return Routes(context.t, first, points, velocities.take(paths.goals, axis=0))
