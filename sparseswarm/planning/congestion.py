"""Shortest paths all graze the same corners, where a crowd would jam. So robots veer to where it is thinner.

None veers by over 60°, so each still gets nearer to its goal.
"""

import math

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm._util.jit import in_place, inner
from sparseswarm.control.params import Limits
from sparseswarm.planning.shortest_paths import DIRECT, Paths
from sparseswarm.planning.visibility_graph import PathTable
from sparseswarm.world.distance_queries import crosses, length

ANGLES = np.radians([0, 15, -15, 35, -35, 60, -60])
TURNS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
PROBES = 4  # Cells that a robot looks ahead.
CELLS = 20  # Across a crowd that is spaced for full speed.
SLOWEST = 0.15  # As a share of full speed. Even a packed crowd shuffles on.


def detours_of(table: PathTable, starts: Floats, paths: Paths, limits: Limits, horizon: float) -> Floats:
    """The point that each robot should make for instead of following its way, or NaN."""
    detours = np.full_like(starts, np.nan)
    travelling = starts[paths.lengths > 2 * horizon]
    if not len(travelling):
        return detours
    touching = 2 * (limits.radius + limits.margin)
    braking = 2 * limits.max_speed / limits.cbf_gain + limits.queue_gap
    # NumPy is far slower along the first axis of so narrow an array.
    low, high = (np.array([extreme(axis) for axis in travelling.T]) for extreme in (np.min, np.max))
    cell = max((touching + braking) * max(math.sqrt(len(travelling)) / CELLS, 1.5), (high - low).max() / 500)
    columns, rows = ((high - low) / cell).astype(int) + 1
    column, row = ((travelling - low) / cell).astype(int).T
    counts = np.bincount(column * rows + row, minlength=columns * rows).reshape(columns, rows)
    # The safety filter lets a robot go at k/2 times its gap to the one ahead.
    speeds = np.clip((cell / np.sqrt(counts + 1e-9) - touching) / braking, SLOWEST, 1.0)
    _veer(table, starts, paths, 1 / speeds, low, cell, horizon, detours)
    return detours


@in_place
def _veer(
    table: PathTable,
    starts: Floats,
    paths: Paths,
    paces: Floats,
    low: Floats,
    cell: float,
    horizon: float,
    out: Floats,
) -> None:
    """`paces` has, for each cell from `low`, the time to cross it over that at full speed."""
    for n in range(len(starts)):
        x = starts[n, 0]
        y = starts[n, 1]
        ahead = min(PROBES * cell, paths.lengths[n] / 2)
        if ahead <= horizon:
            continue
        corner = paths.first_corners[n]
        aim = table.goals[paths.goals[n]] if corner == DIRECT else table.corners[corner]
        dx = aim[0] - x
        dy = aim[1] - y
        best = np.inf
        if length(dx, dy) == 0:
            continue
        scale = ahead / length(dx, dy)
        for turn in range(len(TURNS)):
            cosine, sine = TURNS[turn, 0], TURNS[turn, 1]
            if 2 - cosine >= best:
                break
            ax, ay = scale * (cosine * dx - sine * dy), scale * (sine * dx + cosine * dy)
            # The time to get there, and then to make up the ground that was lost.
            time = _pace(paces, (x - low[0]) / cell, (y - low[1]) / cell, ax / cell, ay / cell) + 1 - cosine
            if not turn:
                best = time
            elif time < best and not crosses(table.sight, table.room, x, y, x + ax, y + ay):
                best = time
                out[n, 0] = x + ax
                out[n, 1] = y + ay


@inner
def _pace(paces: Floats, x: float, y: float, dx: float, dy: float) -> float:
    """The mean time to cover a metre along a line, over that at full speed. All is in cells."""
    total = 0.0
    for probe in range(1, PROBES + 1):
        column, row = x + probe / PROBES * dx, y + probe / PROBES * dy
        inside = 0 <= column < paces.shape[0] and 0 <= row < paces.shape[1]
        total += paces[int(column), int(row)] if inside else 1.0
    return total / PROBES
