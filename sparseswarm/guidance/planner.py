"""Guidance: place sites on the target, give each robot one, and find its way there."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np

from sparseswarm.arrays import Bools, Floats, Ints
from sparseswarm.control.route import Route
from sparseswarm.control.tuning import Tuning
from sparseswarm.guidance.roadmap import Fields, Roadmap
from sparseswarm.guidance.rooms import into_room, nearest_rooms, ways_in
from sparseswarm.guidance.sites import MOST_FOR_TRANSPORT, assigned, placed, refined, separated
from sparseswarm.guidance.space import Space, Surveyor
from sparseswarm.world.world import Samples, World

LATER_ROUNDS = 2  # Of Lloyd's method, to follow a world that has changed a little.


@dataclass
class Layout:
    """The sites in one room."""

    made_for: tuple[object, ...]
    time: float
    fields: Fields
    drifts: Floats
    mass: float


class Planner:
    """Work that the world has not outdated is kept from one plan to the next."""

    def __init__(self, world: World, tuning: Tuning) -> None:
        self._world, self._tuning = world, tuning
        self._surveyor = Surveyor(world.scenario, tuning)
        self._space: tuple[Hashable, Space] | None = None
        self._roadmaps: dict[int, Roadmap] = {}
        self._layouts: dict[tuple[int, ...], Layout] = {}

    def plan(self, positions: Floats, driven: Bools, t: float) -> list[Route]:
        """A route for every robot. Those that are driven share out the target between them."""
        routes = [Route(position[None].copy()) for position in positions]
        space, layouts = self._space_at(t), {}
        if not space.rings:
            return routes
        homes, entries = ways_in(space.rooms, self._world.hazards, t, positions)
        occupied = np.unique(homes[driven])
        for room in occupied.tolist():
            robots = np.flatnonzero(driven & (homes == room))
            if room not in self._roadmaps:
                self._roadmaps[room] = Roadmap(space, room)
            roadmap, starts = self._roadmaps[room], entries[robots]
            layout = self._layout(space, room, occupied, robots, t)
            if layout is None:
                for robot, start in zip(robots, starts, strict=True):
                    if (start != positions[robot]).any():
                        routes[robot] = Route(np.array([positions[robot], start]))
                continue
            layouts[tuple(robots.tolist())] = layout
            walks, first = roadmap.walks(starts, layout.fields)
            # Squares make a robot that is in the way move on, and leave its site to the one behind.
            for n, site in enumerate(assigned(walks**2)):
                position, path = positions[robots[n]], roadmap.path(first[n, site], site, layout.fields)
                lead_in = [position, starts[n]] if (starts[n] != position).any() else [position]
                routes[robots[n]] = Route(np.array([*lead_in, *path]), tuple(layout.drifts[site].tolist()))
        self._layouts = layouts
        return routes

    def _space_at(self, t: float) -> Space:
        phase = self._surveyor.phase(t)
        if self._space is None or self._space[0] != phase:
            self._space, self._roadmaps = (phase, self._surveyor.space(t)), {}
        return self._space[1]

    def _layout(self, space: Space, room: int, occupied: Ints, robots: Ints, t: float) -> Layout | None:
        world, count, last = self._world, len(robots), self._layouts.get(tuple(robots.tolist()))
        targets = world.targets_at(t)
        made_for = (targets, world.phase(t), self._surveyor.phase(t), occupied.tolist(), room)
        if last and last.made_for == made_for:
            return last
        samples = world.samples(t, max(1000, 16 * world.scenario.count))
        if not len(samples.points):
            return None
        # Mass that is out of reach counts only if a robot can stand close by.
        rooms, distances = nearest_rooms(space.rooms, occupied, samples.points)
        ours = (rooms == room) & (distances <= max(self._tuning.pitch / 2, 2 * self._tuning.clearance))
        if ours.any():
            samples = Samples(*(column[ours] for column in samples))
        confine, mass = partial(into_room, space.rooms, room), float(samples.weights.sum())
        if (
            last
            and last.made_for[0] == targets
            and abs(mass - last.mass) < 0.1
            and count <= MOST_FOR_TRANSPORT
        ):
            drifted = last.fields.sites + (t - last.time) * last.drifts
            sites, drifts, _ = refined(samples, drifted, LATER_ROUNDS, confine)
        else:
            sites, drifts = placed(samples, count, confine)
        sites = separated(sites, 2 * self._tuning.clearance, confine)
        return Layout(made_for, t, self._roadmaps[room].fields(sites), drifts, mass)
