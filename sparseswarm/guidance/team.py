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
SPARES = 8


@dataclass
class Layout:
    """The sites in one room."""

    made_for: tuple[object, ...]
    time: float
    fields: Fields
    drifts: Floats
    mass: float


class Team:
    def __init__(self) -> None:
        self.layouts: dict[tuple[int, ...], Layout] = {}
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
        world, t, count, last = ground.world, ground.t, len(robots), self.layouts.get(tuple(robots.tolist()))
        last = last or (self._by_count.get(count) if len(ground.occupied) == 1 else None)
        targets, discs = world.targets_at(t), ground.discs
        made_for = (targets, discs, world, ground.phase, ground.occupied.tolist(), ground.roadmap.room)
        if last and last.made_for == made_for:
            return last
        samples = ground.samples(max(1000, 16 * world.scenario.count))
        if not len(samples.points):
            return None
        mass = float(samples.weights.sum())
        if last and last.made_for[0] == targets and abs(mass - last.mass) < 0.1:
            drifted = last.fields.sites + (t - last.time) * last.drifts
            rounds = LATER_ROUNDS if last.made_for[1:3] == (discs, world) else ROUNDS
            sites, drifts, _ = refined(samples, drifted, rounds, ground.confine)
        else:
            sites, drifts = placed(samples, count, ground.confine)
        return Layout(made_for, t, ground.roadmap.fields(ground.spaced(sites)), drifts, mass)
