"""Guidance for a few hundred robots at most: the best sites, and the best assignment at every plan."""

from dataclasses import dataclass

import numpy as np

from sparseswarm.arrays import Bools, Floats, Ints
from sparseswarm.control.following import Routes, pack
from sparseswarm.control.route import Route
from sparseswarm.guidance.ground import Ground
from sparseswarm.guidance.roadmap import Fields
from sparseswarm.guidance.sites import ROUNDS, assigned, placed, refined

LATER_ROUNDS = 2  # Of Lloyd's method, to follow a world that has changed a little.
SPARES = 8  # Layouts that are kept for other numbers of robots.


@dataclass
class Layout:
    """The sites in one room."""

    targets: list[int]
    premises: tuple[object, ...]  # The world and the robots that are gone round, which change by leaps.
    state: tuple[object, ...]  # All else that the sites depend on.
    time: float
    fields: Fields
    drifts: Floats
    mass: float  # The room's share of the target.


class Team:
    def __init__(self) -> None:
        self.layouts: dict[tuple[int, ...], Layout] = {}  # Those of the last plan, by their robots.
        self._fresh: dict[tuple[int, ...], Layout] = {}
        self._by_count: dict[int, Layout] = {}  # Robots that drop out often come back soon.

    def routes(
        self, ground: Ground, robots: Ints, driven: Bools, starts: Floats
    ) -> tuple[Ints, Routes] | None:
        """The robots of a room that have somewhere to go, and their ways on from `starts`."""
        robots, starts, roadmap = robots[driven], starts[driven], ground.roadmap
        if (layout := self._layout(ground, robots)) is None:
            return None
        self._fresh[tuple(robots.tolist())] = layout
        if len(ground.occupied) == 1:
            self._by_count[len(robots)] = layout
            if len(self._by_count) > SPARES:
                del self._by_count[next(iter(self._by_count))]
        walks, first = roadmap.walks(starts, layout.fields)
        # Squares make a robot that is in the way move on, and leave its site to the one behind.
        routes = [
            Route(np.array(roadmap.path(first[n, site], site, layout.fields)), tuple(layout.drifts[site]))
            for n, site in enumerate(assigned(walks**2))
        ]
        return robots, pack(routes, ground.t)

    def end_plan(self) -> None:
        self.layouts, self._fresh = self._fresh, {}

    def _layout(self, ground: Ground, robots: Ints) -> Layout | None:
        world, t, count = ground.world, ground.t, len(robots)
        last = self.layouts.get(tuple(robots.tolist()))
        if not last and len(ground.occupied) == 1:
            last = self._by_count.get(count)
        targets, premises = world.targets_at(t), (world, ground.discs)
        state = ground.phase, ground.occupied.tolist(), ground.roadmap.room
        if last and (last.targets, last.premises, last.state) == (targets, premises, state):
            return last
        samples = ground.samples(max(1000, 16 * world.scenario.count))
        if not len(samples.points):
            return None
        mass = float(samples.weights.sum())
        if last and last.targets == targets and abs(mass - last.mass) < 0.1:
            drifted = last.fields.sites + (t - last.time) * last.drifts
            rounds = LATER_ROUNDS if last.premises == premises else ROUNDS
            sites, drifts, _ = refined(samples, drifted, rounds, ground.confine)
        else:
            sites, drifts = placed(samples, count, ground.confine)
        return Layout(targets, premises, state, t, ground.roadmap.fields(ground.spaced(sites)), drifts, mass)
