"""Each robot's share of the paper's two constraints.

    α_v·V + V̇ = Σ a_i·u_i + c_i ≤ s       V = ½∫(ρ_d − ρ)²
    α_h·h + ḣ = Σ b_i·u_i + c_i ≥ 0       h = ε − ∫_A ρ²

RV-OBC-V puts ρ_i for ρ on each Voronoi cell. Terms that belong to no robot are split evenly.
"""

from typing import NamedTuple

import numpy as np

from sparseswarm.arrays import Floats
from sparseswarm.compiled import compiled
from sparseswarm.control.kernel import Window, integrals, window_of
from sparseswarm.control.target import Patch
from sparseswarm.control.tuning import Grid
from sparseswarm.world.hazards import Hazards, zone_distance
from sparseswarm.world.neighbours import Neighbours


class Shares(NamedTuple):
    """One row a robot."""

    slopes: Floats  # a_i or b_i
    offsets: Floats  # c_i
    values: Floats  # The robot's part of V or h.


@compiled
def lyapunov_shares(grid: Grid, target: Patch, alpha: float, positions: Floats, near: Neighbours) -> Shares:
    """V = ½∫ρ_d² + Σ∫ρ_i(½ρ − ρ_d), and V̇ = Σ∫(ρ − ρ_d)·∂ρ_i/∂t."""
    count = len(near.robots)
    shares = Shares(np.zeros((count, 2)), np.zeros(count), np.zeros(count))
    for n, i in enumerate(near.robots):
        window = window_of(grid, positions, i, near.others[near.starts[n] : near.starts[n + 1]])
        error, overlap = window.crowd.copy(), 0.0
        column, row = window.column - target.column, window.row - target.row
        for c in range(len(window.ex)):
            for r in range(len(window.ey)):
                overlap += window.own[c, r] * window.crowd[c, r]
            if 0 <= column + c < len(target.heights):
                for r in range(max(0, -row), min(len(window.ey), target.heights.shape[1] - row)):
                    error[c, r] -= target.heights[column + c, row + r]
        value, shares.slopes[n, 0], shares.slopes[n, 1], spreading = integrals(grid, window, error)
        shares.values[n] = target.energy / len(positions) + value - overlap * grid.spacing**2 / 2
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
        if zone_distance(hazards, positions[i, 0], positions[i, 1], t) > 1.5 * grid.window + blur:
            continue
        window = window_of(grid, positions, i, near.others[near.starts[n] : near.starts[n + 1]])
        value, bx, by, spreading = integrals(grid, window, _in_zones(grid, window, hazards, t, blur))
        shares.slopes[n, 0], shares.slopes[n, 1] = -2 * bx, -2 * by
        shares.values[n] = budget - value
        shares.offsets[n] = alpha * shares.values[n] - 2 * spreading
    return shares


@compiled
def _in_zones(grid: Grid, window: Window, hazards: Hazards, t: float, blur: float) -> Floats:
    """The crowd's density where a zone covers it."""
    covered = np.zeros(window.own.shape)
    for c in range(len(window.ex)):
        x, distance, known = grid.x + (window.column + c) * grid.spacing, 0.0, 0.0
        for r in range(len(window.ey)):
            # A node far from every edge vouches for those within that distance.
            known -= grid.spacing
            if window.own[c, r] == 0:
                continue
            if known <= 0:
                distance = zone_distance(hazards, x, grid.y + (window.row + r) * grid.spacing, t)
                known = abs(distance) - blur / 2 - 1e-6 * grid.spacing
            if blur > 0:
                covered[c, r] = window.crowd[c, r] * min(max(0.5 - distance / blur, 0.0), 1.0)
            elif distance <= 1e-9 * grid.spacing:
                covered[c, r] = window.crowd[c, r]
    return covered
