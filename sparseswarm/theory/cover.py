"""1_A on the nodes about a point."""

import numpy as np

from sparseswarm.arrays import Floats
from sparseswarm.compiled import compiled
from sparseswarm.control.cover import fill_cover
from sparseswarm.control.kernel import span
from sparseswarm.control.tuning import Grid
from sparseswarm.world.hazards import Hazards, zone_distance

Cover = tuple[int, int, Floats]  # The first column and row, and the weights from there.


@compiled
def cover_about(grid: Grid, hazards: Hazards, t: float, point: Floats, half: float) -> Cover:
    """The least block with every zoned node within `half` along each axis."""
    if zone_distance(hazards, point[0], point[1], t) > 1.5 * half + grid.blur:
        return 0, 0, np.zeros((0, 0))
    left, right = span(grid, point[0] - grid.x, half, 0, grid.columns)
    low, high = span(grid, point[1] - grid.y, half, 0, grid.rows)
    weights = np.empty((right - left, high - low))
    fill_cover(grid, hazards, t, (left, low, right, high), weights)
    c0, r0, c1, r1 = right - left, high - low, 0, 0
    for c in range(right - left):
        for r in range(high - low):
            if weights[c, r] > 0:
                c0, r0, c1, r1 = min(c0, c), min(r0, r), max(c1, c + 1), max(r1, r + 1)
    return left + c0, low + r0, weights[c0:c1, r0:r1].copy()
