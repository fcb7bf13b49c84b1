"""How near the true bodies came to each other, to the zones and to the walls. Negative is contact."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from sparseswarm.arrays import Floats, Ints
from sparseswarm.compiled import compiled, in_place
from sparseswarm.simulation.run import Run
from sparseswarm.world.hazards import GROWTH, RADIUS, VX, VY, WALLS, Hazards, exists, hazards_of
from sparseswarm.world.neighbours import Neighbours, Vicinity
from sparseswarm.world.outlines import from_segment, length, line_distance, signed_distance

SPACING_TICKS = 50  # Between looks at the swarm's spacing, which sets how far neighbours are sought.


class Gaps(NamedTuple):
    """(K, N) metres, at each tick or on the way to it; infinite where there is nothing to touch."""

    body: Floats
    zone: Floats
    wall: Floats
    nearest: Ints  # The other robot of each body gap.


def gaps_of(run: Run) -> Gaps:
    radius = run.scenario.robots.radius
    body, nearest = _between_bodies(run.positions, radius)
    wall, zone = _from_shapes(hazards_of(run.scenario), run.times, run.positions)
    zone -= radius
    # A robot that starts in a zone counts from the moment that it is well clear, or else at the end.
    counted = (zone[0] > 0) | np.logical_or.accumulate(zone > radius / 2)
    counted[1:] &= counted[:-1]  # The tick at which it gets clear includes the way out.
    counted[-1] = True
    return Gaps(body - 2 * radius, np.where(counted, zone, np.inf), wall - radius, nearest)


def _between_bodies(positions: Floats, radius: float) -> tuple[Floats, Ints]:
    ticks, count, _ = positions.shape
    distances, nearest = np.full((ticks, count), np.inf), np.zeros((ticks, count), np.int64)
    vicinity, spacing = Vicinity(np.arange(count)), 0.0
    for tick in range(ticks if count > 1 else 0):
        now, before = (np.ascontiguousarray(positions[k]) for k in (tick, max(tick - 1, 0)))
        if tick % SPACING_TICKS == 0:
            spacing = float(np.median(KDTree(now).query(now[:: 1 + count // 100], 2)[0][:, 1])) or 1.0
        # Two robots that touched on the way are no further apart than two steps and their bodies.
        reach = 2 * max(spacing, radius) + 3 * float(np.abs(now - before).max())
        _passing(vicinity.around(now, reach), reach, before, now, distances[tick], nearest[tick])
        if len(lonely := np.flatnonzero(distances[tick] == np.inf)):
            others = KDTree(now).query(now[lonely], [2])[1].ravel()
            near = Neighbours(lonely, np.arange(len(lonely) + 1), others)
            _passing(near, np.inf, before, now, distances[tick], nearest[tick])
    return distances, nearest


@in_place
def _passing(
    near: Neighbours, reach: float, before: Floats, now: Floats, distances: Floats, nearest: Ints
) -> None:
    """How near each robot came, during one step, to those that are now within reach."""
    for n, i in enumerate(near.robots):
        for slot in range(near.starts[n], near.starts[n + 1]):
            j = near.others[slot]
            x, y = now[i, 0] - now[j, 0], now[i, 1] - now[j, 1]
            dx, dy = from_segment(before[i, 0] - before[j, 0], before[i, 1] - before[j, 1], x, y, 0.0, 0.0)
            if dx**2 + dy**2 < distances[i] ** 2 and length(x, y) <= reach:
                distances[i], nearest[i] = length(dx, dy), j


@compiled
def _from_shapes(hazards: Hazards, times: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """Each centre's distance from the walls and the zones. A step across an outline counts as zero."""
    outlines, motion = hazards
    wall, zone = np.empty(positions.shape[:2]), np.full(positions.shape[:2], np.inf)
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
                    zone[tick, n] = min(
                        zone[tick, n], distance - motion[shape, RADIUS] - t * motion[shape, GROWTH]
                    )
    return wall, zone
