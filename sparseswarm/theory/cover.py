"""1_A on the nodes about a point: the weight of each in an integral over the zones."""

import numpy as np

from sparseswarm.arrays import Floats
from sparseswarm.compiled import compiled
from sparseswarm.control.tuning import Grid
from sparseswarm.world.hazards import Hazards, zone_distance

Cover = tuple[int, int, Floats]  # The first column and row, and the weights from there.


@compiled
def cover_about(grid: Grid, hazards: Hazards, t: float, blur: float, point: Floats, half: float) -> Cover:
    """The least block with every zoned node within `half` along each axis. An edge is spread over `blur`."""
    if zone_distance(hazards, point[0], point[1], t) > 1.5 * half + blur:
        return 0, 0, np.zeros((0, 0))
    column, columns = _span(point[0] - grid.x, half, grid.spacing, grid.columns)
    row, rows = _span(point[1] - grid.y, half, grid.spacing, grid.rows)
    weights, c0, r0, c1, r1 = np.zeros((columns, rows)), columns, rows, 0, 0
    for c in range(columns):
        x, distance, known = grid.x + (column + c) * grid.spacing, 0.0, 0.0
        for r in range(rows):
            known -= grid.spacing  # A node far from every edge vouches for those within that distance.
            if known <= 0:
                distance = zone_distance(hazards, x, grid.y + (row + r) * grid.spacing, t)
                known = abs(distance) - blur / 2 - 1e-6 * grid.spacing
            if distance < max(blur / 2, 1e-9 * grid.spacing):
                weights[c, r] = min(0.5 - distance / blur, 1.0) if blur > 0 else 1.0
                c0, r0, c1, r1 = min(c0, c), min(r0, r), max(c1, c + 1), max(r1, r + 1)
    return column + c0, row + r0, weights[c0:c1, r0:r1].copy()


@compiled
def _span(centre: float, half: float, spacing: float, nodes: int) -> tuple[int, int]:
    first = int(min(max(np.ceil((centre - half) / spacing), 0), nodes))
    return first, int(min(max(np.floor((centre + half) / spacing) + 1, first), nodes)) - first
