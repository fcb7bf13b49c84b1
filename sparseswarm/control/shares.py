"""Each robot's share of the paper's two constraints.

    α_v·V + V̇ = Σ a_i·u_i + c_i ≤ s       V = ½∫(ρ_d − ρ)²
    α_h·h + ḣ = Σ b_i·u_i + c_i ≥ 0       h = ε − ∫_A ρ²

RV-OBC-V puts ρ_i for ρ on each Voronoi cell. Terms that belong to no robot are split evenly.
"""

from typing import NamedTuple

import numpy as np

from sparseswarm.arrays import Floats
from sparseswarm.compiled import compiled
from sparseswarm.control.kernel import Block, Window, integrals, unsigned, window_of
from sparseswarm.control.target import Patch
from sparseswarm.control.tuning import Grid
from sparseswarm.world.hazards import GROWTH, RADIUS, VX, VY, Hazards, exists, zone_distance
from sparseswarm.world.neighbours import Neighbours
from sparseswarm.world.outlines import signed_distance


class Shares(NamedTuple):
    """One row a robot."""

    slopes: Floats  # a_i or b_i
    offsets: Floats  # c_i
    values: Floats  # The robot's part of V or h.


@compiled
def lyapunov_shares(grid: Grid, target: Patch, alpha: float, positions: Floats, near: Neighbours) -> Shares:
    """V = ½∫ρ_d² + Σ∫ρ_i(½ρ − ρ_d), and V̇ = Σ∫(ρ − ρ_d)·∂ρ_i/∂t."""
    count, heights, whole = len(near.robots), target.heights, (0, 0, grid.columns, grid.rows)
    shares = Shares(np.zeros((count, 2)), np.zeros(count), np.zeros(count))
    for n, i in enumerate(near.robots):
        window = window_of(grid, whole, positions, i, near.others[near.starts[n] : near.starts[n + 1]])
        error, cell, overlap = window.crowd, window.cell, integrals(grid, window, window.crowd)[0]
        column, row = window.column - target.column, window.row - target.row
        for c in range(max(0, -column), min(len(cell), heights.shape[0] - column)):
            for r in range(max(cell[c, 0], -row), min(cell[c, 1], heights.shape[1] - row)):
                error[unsigned(c), unsigned(r)] -= heights[unsigned(column + c), unsigned(row + r)]
        value, shares.slopes[n, 0], shares.slopes[n, 1], spreading = integrals(grid, window, error)
        shares.values[n] = target.energy / len(positions) + value - overlap / 2
        shares.offsets[n] = alpha * shares.values[n] + spreading
    return shares


@compiled
def barrier_shares(
    grid: Grid,
    hazards: Hazards,
    t: float,
    blur: float,
    epsilon: float,
    alpha: float,
    positions: Floats,
    near: Neighbours,
) -> Shares:
    """h = ε − Σ∫_A ρρ_i, and ḣ = −2Σ∫_A ρ·∂ρ_i/∂t. A zone's edge is spread over `blur`."""
    count, budget = len(near.robots), epsilon / len(positions)
    shares = Shares(np.zeros((count, 2)), np.full(count, alpha * budget), np.full(count, budget))
    for n, i in enumerate(near.robots):
        block = _zoned_block(grid, hazards, t, blur, positions[i, 0], positions[i, 1])
        if block[0] >= block[2] or block[1] >= block[3]:
            continue
        window = window_of(grid, block, positions, i, near.others[near.starts[n] : near.starts[n + 1]])
        _cut_to_zones(grid, window, hazards, t, blur)
        value, bx, by, spreading = integrals(grid, window, window.crowd)
        shares.slopes[n, 0], shares.slopes[n, 1] = -2 * bx, -2 * by
        shares.values[n] = budget - value
        shares.offsets[n] = alpha * shares.values[n] - 2 * spreading
    return shares


def scale_diffusion(shares: Shares, alpha: float, factors: Floats) -> None:
    """Give each robot the diffusion factor·T. All of c_i but α times the value is due to T."""
    shares.offsets[:] += (factors - 1) * (shares.offsets - alpha * shares.values)


@compiled
def _zoned_block(grid: Grid, hazards: Hazards, t: float, blur: float, x: float, y: float) -> Block:
    """A block that holds every zoned node in the window about (x, y). It is empty if no zone is near."""
    outlines, motion = hazards
    x0, y0, x1, y1 = np.inf, np.inf, -np.inf, -np.inf
    for zone in range(1, len(motion)):
        dx, dy, root = t * motion[zone, VX], t * motion[zone, VY], outlines.roots[zone]
        swell = motion[zone, RADIUS] + t * motion[zone, GROWTH] + blur
        if (
            exists(motion, zone, t)
            and signed_distance(outlines, zone, x - dx, y - dy) < swell + 1.5 * grid.window
        ):
            x0, y0 = (
                min(x0, outlines.boxes[root, 0] + dx - swell),
                min(y0, outlines.boxes[root, 1] + dy - swell),
            )
            x1, y1 = (
                max(x1, outlines.boxes[root, 2] + dx + swell),
                max(y1, outlines.boxes[root, 3] + dy + swell),
            )
    return (
        int(min(max((x0 - grid.x) / grid.spacing, 0), grid.columns)),
        int(min(max((y0 - grid.y) / grid.spacing, 0), grid.rows)),
        int(min(max((x1 - grid.x) / grid.spacing + 2, 0), grid.columns)),
        int(min(max((y1 - grid.y) / grid.spacing + 2, 0), grid.rows)),
    )


@compiled
def _cut_to_zones(grid: Grid, window: Window, hazards: Hazards, t: float, blur: float) -> None:
    """Keep the crowd's density only where a zone covers it."""
    crowd, cell = window.crowd, window.cell
    for c in range(len(cell)):
        x, distance, known = grid.x + (window.column + c) * grid.spacing, 0.0, 0.0
        for r in range(cell[c, 0], cell[c, 1]):
            # A node far from every edge vouches for those within that distance.
            known -= grid.spacing
            if known <= 0:
                distance = zone_distance(hazards, x, grid.y + (window.row + r) * grid.spacing, t)
                known = abs(distance) - blur / 2 - 1e-6 * grid.spacing
            if blur > 0:
                crowd[c, r] *= min(max(0.5 - distance / blur, 0.0), 1.0)
            elif distance > 1e-9 * grid.spacing:
                crowd[c, r] = 0.0
