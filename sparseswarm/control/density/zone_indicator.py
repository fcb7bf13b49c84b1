"""1_A on the grid: the weight of each node in an integral over the zones."""

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import inner
from sparseswarm.control.density.gaussian_kernel import Block
from sparseswarm.control.params import Grid
from sparseswarm.world.distance_queries import signed_distance
from sparseswarm.world.target_density import inside
from sparseswarm.world.walls_and_zones import (
    GROWTH,
    RADIUS,
    VX,
    VY,
    Hazards,
    beyond,
    exists,
    zone_distance,
    zone_distances,
)

ON_EDGE = 1e-9  # In spacings. A node so near to a sharp edge is in the zone, whatever the rounding.


def indicator_at(grid: Grid, hazards: Hazards, t: float, nodes: Ints) -> Floats:
    """On any (n, 2) columns and rows."""
    points = np.ascontiguousarray(grid.spacing * nodes + (grid.x, grid.y))
    distances = zone_distances(hazards, points, t)
    return inside(ON_EDGE * grid.spacing - distances, grid.blur)


@inner
def fill_indicator(grid: Grid, hazards: Hazards, t: float, block: Block, indicator: Floats) -> None:
    """The same on a block, with far fewer distances. It goes in the corner of `indicator`."""
    for c in range(block[2] - block[0]):
        x = grid.x + (block[0] + c) * grid.spacing
        weight = 0.0
        known = 0.0
        for r in range(block[3] - block[1]):
            known -= grid.spacing  # A node far from every edge stands for those within that distance.
            if known <= 0:
                distance = zone_distance(hazards, x, grid.y + (block[1] + r) * grid.spacing, t)
                known = abs(distance) - grid.blur / 2 - 1e-6 * grid.spacing
                if grid.blur > 0:
                    weight = min(max(0.5 - distance / grid.blur, 0.0), 1.0)
                else:
                    weight = 1.0 if distance <= ON_EDGE * grid.spacing else 0.0
            indicator[c, r] = weight


@inner
def zoned_block(grid: Grid, hazards: Hazards, t: float, x: float, y: float) -> Block:
    """A block that holds every zoned node in the window about (x, y). It is empty if no zone is near."""
    outlines = hazards.outlines
    motion = hazards.motion
    boxes = hazards.outlines.boxes
    x0, y0, x1, y1 = np.inf, np.inf, -np.inf, -np.inf
    for zone in range(1, len(motion)):
        if not exists(motion, zone, t) or beyond(hazards, zone, t, x, y, grid.blur + grid.window):
            continue
        dx = t * motion[zone, VX]
        dy = t * motion[zone, VY]
        root = outlines.roots[zone]
        swell = motion[zone, RADIUS] + t * motion[zone, GROWTH] + grid.blur
        if signed_distance(outlines, zone, x - dx, y - dy) < swell + 1.5 * grid.window:
            x0, x1 = min(x0, boxes[root, 0] + dx - swell), max(x1, boxes[root, 2] + dx + swell)
            y0, y1 = min(y0, boxes[root, 1] + dy - swell), max(y1, boxes[root, 3] + dy + swell)
    if x0 > x1:
        return 0, 0, 0, 0
    return (
        int(min(max((x0 - grid.x) / grid.spacing, 0), grid.columns)),
        int(min(max((y0 - grid.y) / grid.spacing, 0), grid.rows)),
        int(min(max((x1 - grid.x) / grid.spacing + 2, 0), grid.columns)),
        int(min(max((y1 - grid.y) / grid.spacing + 2, 0), grid.rows)),
    )
