"""The whole swarm's routes, from those that were planned room by room."""

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import in_place
from sparseswarm.control.path_following import Routes


def joined(positions: Floats, entries: Floats, parts: list[tuple[Ints, Routes]], t: float) -> Routes:
    """Each robot's position, its way into its room if it is outside, and then its part if it has one."""
    count = len(positions)
    spans = np.zeros((count, 2), np.int64)
    goal_velocities = np.zeros((count, 2))
    offset = 0
    for robots, part in parts:
        _place(robots, part.starts, offset, part.goal_velocities, spans, goal_velocities)
        offset += len(part.points)
    ways = np.concatenate([positions[:0], *(part.points for _, part in parts)])
    starts = np.zeros(count + 1, np.int64)
    points = np.empty((2 * count + offset, 2))
    total = _join(positions, entries, spans, ways, starts, points)
    return Routes(float(t), starts, points[:total], goal_velocities)


@in_place
def _place(
    robots: Ints, starts: Ints, offset: int, velocities: Floats, spans: Ints, all_velocities: Floats
) -> None:
    for n, i in enumerate(robots):
        for side in range(2):
            spans[i, side] = offset + starts[n + side]
            all_velocities[i, side] = velocities[n, side]


@in_place
def _join(positions: Floats, entries: Floats, spans: Ints, ways: Floats, starts: Ints, points: Floats) -> int:
    count = 0
    for i in range(len(positions)):
        points[count, 0], points[count, 1] = positions[i, 0], positions[i, 1]
        count += entries[i, 0] != positions[i, 0] or entries[i, 1] != positions[i, 1]
        points[count, 0], points[count, 1] = entries[i, 0], entries[i, 1]
        count += 1
        for row in range(spans[i, 0], spans[i, 1]):
            points[count, 0], points[count, 1] = ways[row, 0], ways[row, 1]
            count += 1
        starts[i + 1] = count
    return count
