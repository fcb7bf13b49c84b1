"""Goal assignment for thousands of robots, in time linear in their number.

Goals are assigned group by group, once. Then neighbours swap them whenever that shortens their paths.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm.control.params import ControlParams
from sparseswarm.control.path_following import MAX_EXTRAPOLATION, Routes
from sparseswarm.planning.assignment import RoomContext
from sparseswarm.planning.bisection import Bisection, bisected
from sparseswarm.planning.congestion import detours_of
from sparseswarm.planning.goal_placement import transport
from sparseswarm.planning.goal_swaps import swap_goals
from sparseswarm.planning.shortest_paths import find_paths, path_lengths, waypoints
from sparseswarm.planning.visibility_graph import PathTable
from sparseswarm.world.neighbour_search import find_neighbours

SAMPLES = 8  # Of the target, for each goal.
GROUPS = 512  # Of robots, and of goals, in the first assignment.
PARTNERS = 8  # The mean number of robots that one may swap with.
FIRST_SWEEPS = 40  # Of swaps, after the first assignment.
SWEEPS = 2  # At each later plan.
IDLE = 0.02  # The share of a room's goals that robots may keep while they are not driven.


@dataclass(frozen=True)
class Layout:
    """The goals in one room, and who has which."""

    robots: Ints
    targets: list[int]
    state: tuple[object, ...]  # All else that the goals depend on.
    time: float
    weights: Floats  # Of the target's samples, to tell whether it has changed its shape.
    bisection: Bisection
    table: PathTable  # With the goals as they are at `time`, where bodies fit.
    assigned: Ints  # Each robot's goal, or none before the first assignment.
    reach: float  # Within which robots swap.


class ApproxAssignment:
    def __init__(self, params: ControlParams) -> None:
        self.avoids_parked = False
        self.zone_slack = params.goal_spacing / 2
        self._limits = params.limits  # With the speed of the fastest robot.
        self.layouts: list[Layout] = []
        self._fresh: list[Layout] = []

    def routes(
        self, context: RoomContext, robots: Ints, driven: Bools, starts: Floats
    ) -> tuple[Ints, Routes] | None:
        last = next((layout for layout in self.layouts if _serves(layout, robots, driven)), None)
        members = np.searchsorted(robots, last.robots) if last else np.flatnonzero(driven)
        robots = robots[members]
        driven = driven[members]
        starts = starts[members]
        if (layout := _layout(context, robots, last)) is None:
            return None
        table = layout.table
        goal_velocities = layout.bisection.velocities
        if context.t != layout.time and goal_velocities.any():
            moved = context.confine(table.goals + (context.t - layout.time) * goal_velocities)
            table = context.roadmap.table_by_corners(moved)
        fresh = not len(layout.assigned)
        assigned = _by_groups(context, starts, table.goals) if fresh else layout.assigned.copy()

        robots = robots[driven]
        starts = starts[driven]
        paths = find_paths(table, starts, assigned[driven])
        near = find_neighbours(starts, np.arange(len(starts)), layout.reach)
        swap_goals(table, starts, near, paths, FIRST_SWEEPS if fresh else SWEEPS, np.zeros_like(robots))
        assigned[driven] = paths.goals
        # The reach follows the swarm's spacing, and always takes in a robot that is in the way.
        growth = min(math.sqrt(PARTNERS * len(starts) / max(len(near.others), 1)), 1.5)
        reach = np.clip(growth * layout.reach, 3 * context.params.clearance, _widest(context))
        self._fresh.append(replace(layout, assigned=assigned, reach=float(reach)))

        limits = self._limits
        lease = context.world.scenario.control.lease
        horizon = limits.max_speed * (MAX_EXTRAPOLATION / limits.planning_rate + lease)
        context.queues.reroute(table, starts, paths)
        detours = detours_of(table, starts, paths, limits, horizon)
        first, points, whole = waypoints(table, starts, paths, detours, horizon)
        return robots, Routes(context.t, first, points, goal_velocities[paths.goals] * whole[:, None])

    def end_plan(self) -> None:
        self.layouts = self._fresh
        self._fresh = []


def _serves(layout: Layout, robots: Ints, driven: Bools) -> bool:
    """Whether its robots are all in this room, with all that are driven among them and few that are not."""
    if not driven.sum() <= len(layout.robots) <= min(driven.sum() / (1 - IDLE), len(robots)):
        return False
    theirs = np.isin(robots, layout.robots, kind="table")
    return bool(theirs.sum() == len(layout.robots) and theirs[driven].all())


def _widest(context: RoomContext) -> float:
    return max(2 * context.params.goal_spacing, 8 * context.params.clearance)


def _layout(context: RoomContext, robots: Ints, last: Layout | None) -> Layout | None:
    """Goals drift with the target, and are placed again when it or a zone has moved half their spacing."""
    world = context.world
    t = context.t
    targets = world.targets_at(t)
    zones = [zone.exists(t) for zone in world.scenario.zones]
    moves = 2 * world.fastest * t // context.params.goal_spacing
    state = context.roadmap, world, zones, moves, context.occupied.tolist()
    if last and (last.targets, last.state) == (targets, state):
        return last
    samples = context.samples(max(1000, SAMPLES * world.scenario.count))
    if not len(samples.points):
        return None
    if not last or last.targets != targets:
        bisection = bisected(samples, len(robots))
        assigned = robots[:0]
        reach = 3 * context.params.clearance
    else:
        bisection = last.bisection
        assigned = last.assigned
        reach = last.reach
        bisection = bisection._replace(goals=bisection.goals + (t - last.time) * bisection.velocities)
        offset = np.abs(np.average(samples.points, 0, samples.weights) - bisection.goals.mean(axis=0)).max()
        if offset > 0.01 * context.params.goal_spacing or not _alike(samples.weights, last.weights):
            bisection = bisected(samples, len(robots), bisection.angles)
    table = context.roadmap.table_by_corners(context.spaced(context.confine(bisection.goals)))
    return Layout(robots, targets, state, t, samples.weights, bisection, table, assigned, reach)


def _alike(weights: Floats, others: Floats) -> bool:
    return len(weights) == len(others) and np.allclose(weights, others, atol=0)


def _by_groups(context: RoomContext, starts: Floats, goals: Floats) -> Ints:
    """A goal for each robot, from the best assignment of groups of robots to groups of goals."""
    count = min(GROUPS, len(starts))
    edges = np.arange(count + 1) * len(starts) // count
    robots, leaders = _grouped(starts, edges)
    places, centres = _grouped(goals, edges)
    costs = path_lengths(context.roadmap.table_by_goals(goals[centres]), starts[leaders]) ** 2
    sizes = np.diff(edges).astype(float)
    plan = transport(sizes, sizes, costs).round().astype(int)
    bound_for = np.repeat(np.nonzero(plan)[1], plan[plan > 0])
    assigned = np.empty(len(starts), np.int64)
    assigned[robots[np.argsort(bound_for, kind="stable")]] = places
    return assigned


def _grouped(points: Floats, edges: Ints) -> tuple[Ints, Ints]:
    """The points in an order that keeps near ones together, and the middle one of each run between edges."""
    order = KDTree(points, leafsize=1).indices
    means = np.add.reduceat(points[order], edges[:-1]) / np.diff(edges)[:, None]
    groups = np.repeat(np.arange(len(means)), np.diff(edges))
    offsets = np.linalg.norm(points[order] - means[groups], axis=1)
    return order, order[np.lexsort((offsets, groups))[edges[:-1]]]
