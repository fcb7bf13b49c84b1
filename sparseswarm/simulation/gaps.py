"""How near the true bodies came to each other, to the zones and to the walls. Negative is contact."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from sparseswarm.arrays import Floats, Ints
from sparseswarm.compiled import compiled
from sparseswarm.simulation.run import Run
from sparseswarm.world.hazards import GROWTH, RADIUS, VX, VY, WALLS, Hazards, exists, hazards_of
from sparseswarm.world.outlines import line_distance, signed_distance

NEIGHBOURS = 8  # The nearest robots at a tick, whose whole step to it is checked.


class Gaps(NamedTuple):
    """(K, N) metres, at each tick or on the way to it; infinite where there is nothing to touch."""

    body: Floats
    zone: Floats
    wall: Floats
    nearest: Ints  # The other robot of each body gap.


def gaps_of(run: Run) -> Gaps:
    radius = run.scenario.robots.radius
    body, nearest = _between_bodies(run.positions)
    wall, zone = _from_shapes(hazards_of(run.scenario), run.times, run.positions)
    zone -= radius
    # A robot that starts in a zone counts from the moment that it is well clear, or else at the end.
    counted = (zone[0] > 0) | np.logical_or.accumulate(zone > radius / 2)
    counted[1:] &= counted[:-1]  # The tick at which it gets clear includes the way out.
    counted[-1] = True
    return Gaps(body - 2 * radius, np.where(counted, zone, np.inf), wall - radius, nearest)


def _between_bodies(positions: Floats) -> tuple[Floats, Ints]:
    ticks, count, _ = positions.shape
    distances, nearest = np.full((ticks, count), np.inf), np.zeros((ticks, count), np.int64)
    robots = np.arange(count)
    for tick in range(ticks if count > 1 else 0):
        now, before = positions[tick], positions[max(tick - 1, 0)]
        others = KDTree(now).query(now, min(count, 1 + NEIGHBOURS))[1]
        end = now[:, None] - now[others]
        step = end - (before[:, None] - before[others])
        back = np.clip((end * step).sum(axis=2) / np.maximum((step**2).sum(axis=2), 1e-300), 0, 1)
        passing = np.where(
            others == robots[:, None], np.inf, np.linalg.norm(end - back[..., None] * step, axis=2)
        )
        distances[tick], nearest[tick] = passing.min(axis=1), others[robots, passing.argmin(axis=1)]
    return distances, nearest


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
