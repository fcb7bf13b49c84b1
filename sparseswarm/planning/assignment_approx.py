"""Guidance for thousands of robots, in time linear in their number.

Sites are assigned group by group, once. Then neighbours trade them whenever that shortens their ways.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm.control.path_following import MAX_EXTRAPOLATION, Routes
from sparseswarm.planning.assignment import RoomContext
from sparseswarm.planning.congestion import detours_of
from sparseswarm.planning.goal_placement import Bisection, bisected, transport
from sparseswarm.planning.goal_swaps import Atlas, atlas_of, paths_of, trade, ways_to
from sparseswarm.world.neighbour_search import find_neighbours

SAMPLES = 8  # Of the target, for each site.
GROUPS = 512  # Of robots, and of sites, in the first assignment.
PARTNERS = 8  # The mean number of robots that one may trade with.
FIRST_SWEEPS, SWEEPS = 40, 2  # Of trades: after the first assignment, and at each later plan.
IDLE = 0.02  # The share of a room's sites that robots may keep while they are not driven.


@dataclass(frozen=True)
class Layout:
    """The sites in one room, and who has which."""

    robots: Ints
    targets: list[int]
    state: tuple[object, ...]  # All else that the sites depend on.
    time: float
    weights: Floats  # Of the target's samples, to tell whether it has changed its shape.
    bisection: Bisection
    atlas: Atlas  # With the sites as they are at `time`, where bodies fit.
    assigned: Ints  # Each robot's site, or none before the first assignment.
    reach: float  # Within which robots trade.


class ApproxAssignment:
    def __init__(self) -> None:
        self.layouts: list[Layout] = []
        self._fresh: list[Layout] = []

    def routes(
        self, context: RoomContext, robots: Ints, driven: Bools, starts: Floats
    ) -> tuple[Ints, Routes] | None:
        """The robots of a room that have somewhere to go, and their ways on from `starts`."""
        last = next((layout for layout in self.layouts if _serves(layout, robots, driven)), None)
        members = np.searchsorted(robots, last.robots) if last else np.flatnonzero(driven)
        robots = robots[members]
        driven = driven[members]
        starts = starts[members]
        if (layout := _layout(context, robots, last)) is None:
            return None
        atlas = layout.atlas
        goal_velocities = layout.bisection.velocities
        if context.t != layout.time and goal_velocities.any():
            atlas = atlas_of(
                context.roadmap, context.confine(atlas.goals + (context.t - layout.time) * goal_velocities)
            )
        fresh = not len(layout.assigned)
        assigned = _by_groups(context, starts, atlas.goals) if fresh else layout.assigned.copy()

        robots = robots[driven]
        starts = starts[driven]
        theirs = assigned[driven]
        ways = ways_to(atlas, starts, theirs)
        near = find_neighbours(starts, np.arange(len(starts)), layout.reach)
        trade(atlas, starts, near, ways, FIRST_SWEEPS if fresh else SWEEPS)
        assigned[driven] = ways.assigned
        # The reach follows the swarm's spacing, and always takes in a robot that is in the way.
        growth = min(math.sqrt(PARTNERS * len(starts) / max(len(near.others), 1)), 1.5)
        reach = np.clip(growth * layout.reach, 3 * context.params.clearance, _widest(context))
        self._fresh.append(replace(layout, assigned=assigned, reach=float(reach)))

        limits = context.params.limits
        horizon = limits.max_speed * (
            MAX_EXTRAPOLATION / limits.cbf_gain + context.world.scenario.control.lease
        )
        detours = detours_of(atlas, starts, ways, limits, horizon)
        first, points, whole = paths_of(atlas, starts, ways, detours, horizon)
        return robots, Routes(context.t, first, points, goal_velocities[ways.assigned] * whole[:, None])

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
    """Sites drift with the target, and are cut again each time that it or a zone has moved half a pitch."""
    world = context.world
    t = context.t
    scenario = context.world.scenario
    targets = world.targets_at(t)
    zones = [zone.exists(t) for zone in scenario.zones]
    half_pitches = 2 * world.fastest * t // context.params.goal_spacing
    state = context.roadmap, world, zones, half_pitches, context.occupied.tolist()
    if last and (last.targets, last.state) == (targets, state):
        return last
    samples = context.samples(max(1000, SAMPLES * scenario.count))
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
        astray = np.abs(np.average(samples.points, 0, samples.weights) - bisection.goals.mean(axis=0)).max()
        if astray > 0.01 * context.params.goal_spacing or not _alike(samples.weights, last.weights):
            bisection = bisected(samples, len(robots), bisection.angles)
    atlas = atlas_of(context.roadmap, context.spaced(context.confine(bisection.goals)))
    return Layout(robots, targets, state, t, samples.weights, bisection, atlas, assigned, reach)


def _alike(weights: Floats, others: Floats) -> bool:
    return len(weights) == len(others) and np.allclose(weights, others, atol=0)


def _by_groups(context: RoomContext, starts: Floats, goals: Floats) -> Ints:
    """A site for each robot, from the best assignment of groups of robots to groups of sites."""
    count = min(GROUPS, len(starts))
    edges = np.arange(count + 1) * len(starts) // count
    robots, leaders = _grouped(starts, edges)
    places, centres = _grouped(goals, edges)
    costs = context.roadmap.walks(starts[leaders], context.roadmap.fields(goals[centres]))[0] ** 2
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
