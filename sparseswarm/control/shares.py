"""Each robot's share of the paper's two constraints.

    α_v·V + V̇ = Σ a_i·u_i + c_i ≤ s       V = ½∫(ρ_d − ρ)²
    α_h·h + ḣ = Σ b_i·u_i + c_i ≥ 0       h = ε − ∫_A ρ²

RV-OBC-V puts ρ_i for ρ on each Voronoi cell. Terms that belong to no robot are split evenly.
"""

from typing import NamedTuple

import numpy as np

from sparseswarm.arrays import Floats, Ints
from sparseswarm.compiled import in_place, inner
from sparseswarm.control.kernel import (
    Block,
    Window,
    crowd_moments,
    field_moments,
    fill_crowd,
    integrals,
    place,
)
from sparseswarm.control.target import Patch
from sparseswarm.control.tuning import Grid
from sparseswarm.world.hazards import GROWTH, RADIUS, VX, VY, Hazards, beyond, zone_distance
from sparseswarm.world.neighbours import Neighbours, gather
from sparseswarm.world.outlines import signed_distance


class Shares(NamedTuple):
    """One row a robot."""

    slopes: Floats  # a_i or b_i
    offsets: Floats  # c_i
    values: Floats  # The robot's part of V or h.


def no_shares(count: int) -> Shares:
    return Shares(np.zeros((count, 2)), np.zeros(count), np.zeros(count))


@in_place
def fill_lyapunov(
    shares: Shares,
    grid: Grid,
    window: Window,
    target: Patch,
    alpha: float,
    positions: Floats,
    near: Neighbours,
) -> None:
    """V = ½∫ρ_d² + Σ∫ρ_i(½ρ − ρ_d), and V̇ = Σ∫(ρ − ρ_d)·∂ρ_i/∂t."""
    for n, i in enumerate(near.robots):
        neighbours = gather(positions, near, n, grid.reach, window.others)
        part = place(grid, window, (0, 0, grid.columns, grid.rows), positions, i, neighbours)
        crowd = integrals(grid, crowd_moments(grid, window, part, positions, neighbours))
        wanted = integrals(grid, field_moments(window, part, target.heights, target.column, target.row))
        shares.slopes[n, 0], shares.slopes[n, 1] = crowd[1] - wanted[1], crowd[2] - wanted[2]
        shares.values[n] = target.energy / len(positions) + crowd[0] / 2 - wanted[0]
        shares.offsets[n] = alpha * shares.values[n] + crowd[3] - wanted[3]


@in_place
def fill_barrier(
    shares: Shares,
    grid: Grid,
    window: Window,
    hazards: Hazards,
    zones: Ints,
    t: float,
    blur: float,
    epsilon: float,
    alpha: float,
    positions: Floats,
    near: Neighbours,
) -> None:
    """h = ε − Σ∫_A ρρ_i, and ḣ = −2Σ∫_A ρ·∂ρ_i/∂t. A zone's edge is spread over `blur`."""
    budget = epsilon / len(positions)
    for n, i in enumerate(near.robots):
        shares.values[n], shares.offsets[n] = budget, alpha * budget
        zoned, block = _zoned_block(grid, hazards, zones, t, blur, positions[i, 0], positions[i, 1])
        if not zoned:
            continue
        neighbours = gather(positions, near, n, grid.reach, window.others)
        part = place(grid, window, block, positions, i, neighbours)
        fill_crowd(grid, window, part, positions, neighbours)
        _cut_to_zones(grid, window, part, hazards, t, blur)
        value, bx, by, spreading = integrals(
            grid, field_moments(window, part, window.crowd, part[0], part[1])
        )
        shares.slopes[n, 0], shares.slopes[n, 1] = -2 * bx, -2 * by
        shares.values[n] = budget - value
        shares.offsets[n] = alpha * shares.values[n] - 2 * spreading


def scale_diffusion(shares: Shares, alpha: float, factors: Floats) -> None:
    """Give each robot the diffusion factor·T. All of c_i but α times the value is due to T."""
    shares.offsets[:] += (factors - 1) * (shares.offsets - alpha * shares.values)


@inner
def _zoned_block(
    grid: Grid, hazards: Hazards, zones: Ints, t: float, blur: float, x: float, y: float
) -> tuple[bool, Block]:
    """Whether a zone is near, and a block that holds every zoned node in the window about (x, y)."""
    outlines, motion = hazards
    x0, y0, x1, y1 = np.inf, np.inf, -np.inf, -np.inf
    for zone in zones:
        dx, dy, root = t * motion[zone, VX], t * motion[zone, VY], outlines.roots[zone]
        swell = motion[zone, RADIUS] + t * motion[zone, GROWTH] + blur
        if (
            not beyond(hazards, zone, t, x, y, blur + grid.window)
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
    if x0 > x1:
        return False, (0, 0, 0, 0)
    return True, (
        int(min(max((x0 - grid.x) / grid.spacing, 0), grid.columns)),
        int(min(max((y0 - grid.y) / grid.spacing, 0), grid.rows)),
        int(min(max((x1 - grid.x) / grid.spacing + 2, 0), grid.columns)),
        int(min(max((y1 - grid.y) / grid.spacing + 2, 0), grid.rows)),
    )


@inner
def _cut_to_zones(grid: Grid, window: Window, part: Block, hazards: Hazards, t: float, blur: float) -> None:
    """Keep the crowd's density only where a zone covers it."""
    crowd, cell = window.crowd, window.cell
    for c in range(part[2] - part[0]):
        x, distance, known = grid.x + (part[0] + c) * grid.spacing, 0.0, 0.0
        for r in range(cell[c, 0], cell[c, 1]):
            # A node far from every edge vouches for those within that distance.
            known -= grid.spacing
            if known <= 0:
                distance = zone_distance(hazards, x, grid.y + (part[1] + r) * grid.spacing, t)
                known = abs(distance) - blur / 2 - 1e-6 * grid.spacing
            if blur > 0:
                crowd[c, r] *= min(max(0.5 - distance / blur, 0.0), 1.0)
            elif distance > 1e-9 * grid.spacing:
                crowd[c, r] = 0.0
