"""Guidance: place sites on the target, give each robot one, and find its way there."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np

from sparseswarm.arrays import Bools, Floats, Ints
from sparseswarm.control.route import Route
from sparseswarm.control.tuning import Tuning
from sparseswarm.guidance.obstacles import Obstacles
from sparseswarm.guidance.roadmap import Fields, Roadmap
from sparseswarm.guidance.rooms import into_room, nearest_rooms, ways_in
from sparseswarm.guidance.sites import MOST_FOR_TRANSPORT, ROUNDS, assigned, placed, refined, separated
from sparseswarm.guidance.space import Space, Surveyor
from sparseswarm.world.world import Samples, World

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


class Planner:
    """Work that the world has not outdated is kept from one plan to the next."""

    def __init__(self, world: World, tuning: Tuning) -> None:
        self._world, self._tuning = world, tuning
        self._surveyor = Surveyor(world.scenario, tuning)
        self._obstacles = Obstacles(tuning.clearance)
        self._space: tuple[Hashable, Space] | None = None
        self._roadmaps: dict[int, Roadmap] = {}
        self._layouts: dict[tuple[int, ...], Layout] = {}
        self._by_count: dict[int, Layout] = {}  # Robots that drop out often come back soon.

    def plan(self, positions: Floats, driven: Bools, t: float, doubts: Floats | None = None) -> list[Route]:
        """A route for every robot. Those that are driven share out the target, and go round the others.

        `doubts` says how far each of the others may be from its position.
        """
        routes = [Route(position[None].copy()) for position in positions]
        if not driven.any():
            return routes
        self._obstacles.update(positions, ~driven, np.zeros(len(driven)) if doubts is None else doubts)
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
        if len(occupied) == 1:
            self._by_count |= {len(robots): layout for robots, layout in layouts.items()}
            if len(self._by_count) > SPARES:
                del self._by_count[next(iter(self._by_count))]
        return routes

    def _space_at(self, t: float) -> Space:
        phase = self._surveyor.phase(t), tuple(self._obstacles.discs.values())
        if self._space is None or self._space[0] != phase:
            taken = self._obstacles.area() if self._obstacles.discs else None
            self._space, self._roadmaps = (phase, self._surveyor.space(t, taken)), {}
        return self._space[1]

    def _layout(self, space: Space, room: int, occupied: Ints, robots: Ints, t: float) -> Layout | None:
        world, count, last = self._world, len(robots), self._layouts.get(tuple(robots.tolist()))
        last = last or (self._by_count.get(count) if len(occupied) == 1 else None)
        targets = world.targets_at(t)
        discs = self._obstacles.discs
        made_for = (targets, discs, world.phase(t), self._surveyor.phase(t), occupied.tolist(), room)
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
            rounds = LATER_ROUNDS if last.made_for[1] == discs else ROUNDS
            sites, drifts, _ = refined(samples, drifted, rounds, confine)
        else:
            sites, drifts = placed(samples, count, confine)
        sites = separated(sites, 2 * self._tuning.clearance, confine)
        return Layout(made_for, t, self._roadmaps[room].fields(sites), drifts, mass)
