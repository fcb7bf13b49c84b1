"""Guidance for thousands of robots, in time linear in their number.

Sites are assigned group by group, once. Then neighbours trade them whenever that shortens their ways.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from sparseswarm.arrays import Bools, Floats, Ints
from sparseswarm.control.following import LONGEST_DRIFT, Routes
from sparseswarm.guidance.bisection import Bisection, bisected
from sparseswarm.guidance.ground import Ground
from sparseswarm.guidance.lanes import detours_of
from sparseswarm.guidance.sites import transport
from sparseswarm.guidance.trades import Atlas, atlas_of, paths_of, trade, ways_to
from sparseswarm.world.neighbours import find_neighbours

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
    goals: Ints  # Each robot's site, or none before the first assignment.
    reach: float  # Within which robots trade.


class Crowd:
    def __init__(self) -> None:
        self.layouts: list[Layout] = []
        self._fresh: list[Layout] = []

    def routes(
        self, ground: Ground, robots: Ints, driven: Bools, starts: Floats
    ) -> tuple[Ints, Routes] | None:
        """The robots of a room that have somewhere to go, and their ways on from `starts`."""
        last = next((layout for layout in self.layouts if _serves(layout, robots, driven)), None)
        members = np.searchsorted(robots, last.robots) if last else np.flatnonzero(driven)
        robots, driven, starts = robots[members], driven[members], starts[members]
        if (layout := _layout(ground, robots, last)) is None:
            return None
        atlas, drifts = layout.atlas, layout.bisection.velocities
        if ground.t != layout.time and drifts.any():
            atlas = atlas_of(ground.roadmap, ground.confine(atlas.sites + (ground.t - layout.time) * drifts))
        fresh = not len(layout.goals)
        goals = _by_groups(ground, starts, atlas.sites) if fresh else layout.goals.copy()

        robots, starts, theirs = robots[driven], starts[driven], goals[driven]
        ways = ways_to(atlas, starts, theirs)
        near = find_neighbours(starts, np.arange(len(starts)), layout.reach)
        trade(atlas, starts, near, ways, FIRST_SWEEPS if fresh else SWEEPS)
        goals[driven] = ways.goals
        # The reach follows the swarm's spacing, and always takes in a robot that is in the way.
        growth = min(math.sqrt(PARTNERS * len(starts) / max(len(near.others), 1)), 1.5)
        reach = np.clip(growth * layout.reach, 3 * ground.tuning.clearance, _widest(ground))
        self._fresh.append(replace(layout, goals=goals, reach=float(reach)))

        limits = ground.tuning.limits
        horizon = limits.max_speed * (LONGEST_DRIFT / limits.rate + ground.world.scenario.control.lease)
        detours = detours_of(atlas, starts, ways, limits, horizon)
        first, points, whole = paths_of(atlas, starts, ways, detours, horizon)
        return robots, Routes(ground.t, first, points, drifts[ways.goals] * whole[:, None])

    def end_plan(self) -> None:
        self.layouts, self._fresh = self._fresh, []


def _serves(layout: Layout, robots: Ints, driven: Bools) -> bool:
    """Whether its robots are all in this room, with all that are driven among them and few that are not."""
    if not driven.sum() <= len(layout.robots) <= min(driven.sum() / (1 - IDLE), len(robots)):
        return False
    theirs = np.isin(robots, layout.robots, kind="table")
    return bool(theirs.sum() == len(layout.robots) and theirs[driven].all())


def _widest(ground: Ground) -> float:
    return max(2 * ground.tuning.pitch, 8 * ground.tuning.clearance)


def _layout(ground: Ground, robots: Ints, last: Layout | None) -> Layout | None:
    """Sites drift with the target, and are cut again each time that it or a zone has moved half a pitch."""
    world, t, scenario = ground.world, ground.t, ground.world.scenario
    targets, zones = world.targets_at(t), [zone.exists(t) for zone in scenario.zones]
    half_pitches = 2 * world.fastest * t // ground.tuning.pitch
    state = ground.roadmap, world, zones, half_pitches, ground.occupied.tolist()
    if last and (last.targets, last.state) == (targets, state):
        return last
    samples = ground.samples(max(1000, SAMPLES * scenario.count))
    if not len(samples.points):
        return None
    if not last or last.targets != targets:
        bisection, goals, reach = bisected(samples, len(robots)), robots[:0], 3 * ground.tuning.clearance
    else:
        bisection, goals, reach = last.bisection, last.goals, last.reach
        bisection = bisection._replace(sites=bisection.sites + (t - last.time) * bisection.velocities)
        astray = np.abs(np.average(samples.points, 0, samples.weights) - bisection.sites.mean(axis=0)).max()
        if astray > 0.01 * ground.tuning.pitch or not _alike(samples.weights, last.weights):
            bisection = bisected(samples, len(robots), bisection.angles)
    atlas = atlas_of(ground.roadmap, ground.spaced(ground.confine(bisection.sites)))
    return Layout(robots, targets, state, t, samples.weights, bisection, atlas, goals, reach)


def _alike(weights: Floats, others: Floats) -> bool:
    return len(weights) == len(others) and np.allclose(weights, others, atol=0)


def _by_groups(ground: Ground, starts: Floats, sites: Floats) -> Ints:
    """A site for each robot, from the best assignment of groups of robots to groups of sites."""
    count = min(GROUPS, len(starts))
    edges = np.arange(count + 1) * len(starts) // count
    (robots, leaders), (places, centres) = _grouped(starts, edges), _grouped(sites, edges)
    costs = ground.roadmap.walks(starts[leaders], ground.roadmap.fields(sites[centres]))[0] ** 2
    sizes = np.diff(edges).astype(float)
    plan = transport(sizes, sizes, costs).round().astype(int)
    bound_for = np.repeat(np.nonzero(plan)[1], plan[plan > 0])
    goals = np.empty(len(starts), np.int64)
    goals[robots[np.argsort(bound_for, kind="stable")]] = places
    return goals


def _grouped(points: Floats, edges: Ints) -> tuple[Ints, Ints]:
    """The points in an order that keeps near ones together, and the middle one of each run between edges."""
    order = KDTree(points, leafsize=1).indices
    means = np.add.reduceat(points[order], edges[:-1]) / np.diff(edges)[:, None]
    groups = np.repeat(np.arange(len(means)), np.diff(edges))
    offsets = np.linalg.norm(points[order] - means[groups], axis=1)
    return order, order[np.lexsort((offsets, groups))[edges[:-1]]]
