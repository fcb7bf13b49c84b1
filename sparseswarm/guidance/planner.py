"""Guidance: place sites on the target, give each robot one, and find its way there."""

from collections.abc import Hashable

import numpy as np

from sparseswarm.arrays import Bools, Floats, Ints
from sparseswarm.control.following import Routes, unpack
from sparseswarm.control.route import Route
from sparseswarm.control.tuning import Tuning
from sparseswarm.guidance.crowd import Crowd
from sparseswarm.guidance.ground import Ground
from sparseswarm.guidance.obstacles import Obstacles
from sparseswarm.guidance.roadmap import Roadmap
from sparseswarm.guidance.rooms import ways_in
from sparseswarm.guidance.sites import MOST_FOR_TRANSPORT
from sparseswarm.guidance.space import Space, Surveyor
from sparseswarm.guidance.team import Team
from sparseswarm.world.world import World


class Planner:
    """Work that the world has not outdated is kept from one plan to the next.

    It starts from the sites of `earlier`, the planner of a world before a change, which may still be in use.
    """

    def __init__(self, world: World, tuning: Tuning, earlier: "Planner | None" = None) -> None:
        self._world, self._tuning = world, tuning
        few = world.scenario.count <= MOST_FOR_TRANSPORT
        slack = tuning.clearance / 2 if few else tuning.pitch / 2
        self._surveyor = Surveyor(world.scenario, tuning, slack)
        self._obstacles = Obstacles(tuning.clearance)
        self._space: tuple[Hashable, Space] | None = None
        self._roadmaps: dict[int, Roadmap] = {}
        self._guide: Team | Crowd = Team() if few else Crowd()
        if earlier:
            self._guide.layouts = earlier._guide.layouts

    def plan(self, positions: Floats, driven: Bools, t: float, doubts: Floats | None = None) -> list[Route]:
        """A route for every robot. Those that are driven share out the target, and go round the others.

        `doubts` says how far each of the others may be from its position.
        """
        return unpack(self.routes(positions, driven, t, doubts))

    def routes(self, positions: Floats, driven: Bools, t: float, doubts: Floats | None = None) -> Routes:
        """The same, packed."""
        if not driven.any():
            return _joined(positions, positions, [], t)
        if isinstance(self._guide, Team):
            self._obstacles.update(positions, ~driven, np.zeros(len(driven)) if doubts is None else doubts)
        surveyed, space = self._space_at(t)
        if not space.rings:
            return _joined(positions, positions, [], t)
        homes, entries = ways_in(space.rooms, self._world.hazards, t, positions)
        phase = surveyed, self._world.phase(t, zones_move=False)
        occupied = np.flatnonzero(np.bincount(homes[driven]))
        parts, discs = [], self._obstacles.discs
        for room in occupied.tolist():
            if room not in self._roadmaps:
                self._roadmaps[room] = Roadmap(space, room)
            ground = Ground(self._world, self._tuning, t, phase, space, self._roadmaps[room], occupied, discs)
            robots = np.flatnonzero(homes == room)
            if part := self._guide.routes(ground, robots, driven[robots], entries[robots]):
                parts.append(part)
        self._guide.end_plan()
        return _joined(positions, np.where(driven[:, None], entries, positions), parts, t)

    def _space_at(self, t: float) -> tuple[Hashable, Space]:
        phase = self._surveyor.phase(t), tuple(self._obstacles.discs.values())
        if self._space is None or self._space[0] != phase:
            taken = self._obstacles.area() if self._obstacles.discs else None
            self._space, self._roadmaps = (phase, self._surveyor.space(t, taken)), {}
        return self._space


def _joined(positions: Floats, entries: Floats, parts: list[tuple[Ints, Routes]], t: float) -> Routes:
    """Each robot's position, its way into its room if it is outside, and then its part if it has one."""
    lead_in = 1 + ((entries[:, 0] != positions[:, 0]) | (entries[:, 1] != positions[:, 1]))
    sizes, drifts = lead_in.copy(), np.zeros_like(positions)
    for robots, part in parts:
        sizes[robots] += np.diff(part.starts)
    starts = np.append(0, sizes.cumsum())
    points = np.empty((starts[-1], 2))
    points[starts[:-1]], points[starts[:-1] + lead_in - 1] = positions, entries
    for robots, part in parts:
        shifts = np.repeat((starts[:-1] + lead_in)[robots] - part.starts[:-1], np.diff(part.starts))
        points[np.arange(len(shifts)) + shifts], drifts[robots] = part.points, part.drifts
    return Routes(float(t), starts, points, drifts)
