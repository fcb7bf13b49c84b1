"""How near the true bodies came to each other, to the zones and to the walls. Negative is contact."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import compiled, in_place
from sparseswarm.run import Run, chunks, steps_into
from sparseswarm.world.distance_queries import from_segment, length, line_distance, signed_distance
from sparseswarm.world.neighbour_search import Neighbours, VerletList
from sparseswarm.world.walls_and_zones import GROWTH, RADIUS, VX, VY, WALLS, Hazards, exists, hazards_of

SPACING_TICKS = 50  # Between looks at the swarm's spacing, which sets how far neighbours are sought.


class Gaps(NamedTuple):
    """(K, N) metres, at each tick or on the way to it; infinite where there is nothing to touch."""

    body: Floats
    zone: Floats
    wall: Floats
    nearest: Ints  # The other robot of each body gap.


def gaps_of(run: Run) -> Gaps:
    """Of all ticks at once, which takes 32 bytes for each robot and tick."""
    parts = [gaps for _, gaps in gaps_by_chunk(run)]
    return Gaps(*map(np.concatenate, zip(*parts, strict=True)))


def gaps_by_chunk(run: Run) -> Iterator[tuple[slice, Gaps]]:
    """A robot that starts in a zone counts from the moment that it is well clear, or else at the end."""
    hazards = hazards_of(run.scenario)
    radii = run.scenario.robots.radii
    pairs = _Pairs(radii)
    for ticks in chunks(run):
        times, positions = steps_into(run, ticks)
        body, nearest = pairs.gaps(ticks, positions)
        zone, wall = gaps_to_shapes(hazards, times, positions, radii)
        if ticks.start == 0:
            clear = zone[0] > 0
        # The tick at which a robot gets clear includes the way out, so it counts from the next.
        was_clear = np.logical_or.accumulate(np.vstack([clear, zone > radii / 2]))
        counted = was_clear[:-1]
        clear = was_clear[-1]
        counted[-1] |= ticks.stop == len(run.times)
        yield ticks, Gaps(body, np.where(counted, zone, np.inf), wall, nearest)


def gaps_to_shapes(
    hazards: Hazards, times: Floats, positions: Floats, radii: Floats
) -> tuple[Floats, Floats]:
    """To the zones and to the walls, on the step to each tick after the first."""
    wall, zone = _from_shapes(hazards, times, positions)
    return zone[1:] - radii, wall[1:] - radii


class _Pairs:
    """Keeps its lists of neighbours from one chunk to the next."""

    def __init__(self, radii: Floats) -> None:
        self._verlet_list = VerletList(np.arange(len(radii)))
        self._radii = radii
        self._largest = float(radii.max())
        self._unequal = bool(np.ptp(radii))
        self._spacing = 0.0

    def gaps(self, ticks: slice, positions: Floats) -> tuple[Floats, Ints]:
        """Each robot's least gap to another on the step to each tick after the first, and which other."""
        shape = steps, count = positions[1:].shape[:2]
        gaps = np.full(shape, np.inf)
        nearest = np.zeros(shape, np.int64)
        for step in range(steps if count > 1 else 0):
            before, now = np.ascontiguousarray(positions[step : step + 2])
            if (ticks.start + step) % SPACING_TICKS == 0:
                probes = now[:: 1 + count // 100]
                self._spacing = float(np.median(_tree(now).query(probes, [2])[0])) or 1.0
            self._fill(before, now, gaps[step], nearest[step])
        return gaps, nearest

    def _fill(self, before: Floats, now: Floats, gaps: Floats, nearest: Ints) -> None:
        radii = self._radii
        # Two robots that touched on the way are no further apart than two steps and their bodies.
        steps = 3 * float(np.abs(now - before).max())
        reach = 2 * max(self._spacing, self._largest) + steps
        _passing(self._verlet_list.around(now, reach), reach, radii, before, now, gaps, nearest)
        if len(isolated := np.flatnonzero(gaps == np.inf)):
            others = _tree(now).query(now[isolated], [2])[1].ravel()
            near = Neighbours(isolated, np.arange(len(isolated) + 1), others)
            _passing(near, np.inf, radii, before, now, gaps, nearest)
        # A large robot beyond the reach may leave a smaller gap than a small one within it.
        if self._unequal and len(unsure := np.flatnonzero(gaps + radii + self._largest > reach)):
            found = _tree(now).query_ball_point(now[unsure], (gaps + radii)[unsure] + self._largest + steps)
            starts = np.cumsum([0, *map(len, found)])
            near = Neighbours(unsure, starts, np.concatenate(list(found)))
            _passing(near, np.inf, radii, before, now, gaps, nearest)


def _tree(points: Floats) -> KDTree:
    """For a few queries only, so it is built in haste."""
    return KDTree(points, balanced_tree=False, compact_nodes=False)


@in_place
def _passing(
    near: Neighbours, reach: float, radii: Floats, before: Floats, now: Floats, gaps: Floats, nearest: Ints
) -> None:
    """How near each robot came, during one step, to those that are now within reach."""
    for n, i in enumerate(near.robots):
        for slot in range(near.starts[n], near.starts[n + 1]):
            j = near.others[slot]
            x, y = now[i, 0] - now[j, 0], now[i, 1] - now[j, 1]
            dx, dy = from_segment(before[i, 0] - before[j, 0], before[i, 1] - before[j, 1], x, y, 0.0, 0.0)
            bodies = radii[i] + radii[j]
            if dx**2 + dy**2 < max(gaps[i] + bodies, 0.0) ** 2 and length(x, y) <= reach and j != i:
                gaps[i] = length(dx, dy) - bodies
                nearest[i] = j


@compiled
def _from_shapes(hazards: Hazards, times: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """Each centre's distance from the walls and the zones. A step across an outline counts as zero."""
    outlines, motion = hazards
    wall = np.empty(positions.shape[:2])
    zone = np.full(positions.shape[:2], np.inf)
    for shape in range(len(motion)):
        vx, vy = motion[shape, VX], motion[shape, VY]
        for tick, t in enumerate(times):
            last = tick - 1 if tick and exists(motion, shape, times[tick - 1]) else tick
            for n in range(positions.shape[1] if exists(motion, shape, t) else 0):
                x, y = positions[tick, n, 0] - t * vx, positions[tick, n, 1] - t * vy
                x0, y0 = positions[last, n, 0] - times[last] * vx, positions[last, n, 1] - times[last] * vy
                distance = signed_distance(outlines, shape, x, y) * (-1 if shape == WALLS else 1)
                distance = min(distance, line_distance(outlines, shape, x0, y0, x, y))
                if shape == WALLS:
                    wall[tick, n] = distance
                else:
                    distance = distance - motion[shape, RADIUS] - t * motion[shape, GROWTH]
                    zone[tick, n] = min(zone[tick, n], distance)
    return wall, zone
