"""The integrals of many ticks in one call, since a call costs more than the sums of a small swarm."""

import numpy as np

from sparseswarm.arrays import Floats
from sparseswarm.compiled import compiled
from sparseswarm.control.shares import barrier_shares, lyapunov_shares
from sparseswarm.control.target import Patch
from sparseswarm.control.tuning import Grid
from sparseswarm.world.hazards import Hazards
from sparseswarm.world.neighbours import find_neighbours


@compiled
def mismatches(grid: Grid, target: Patch, positions: Floats) -> Floats:
    """½∫(ρ_d − ρ)² for each of (K, N, 2) positions. On a Voronoi grid, ρ is ρ_i on each cell."""
    robots, values = np.arange(positions.shape[1]), np.empty(len(positions))
    for k in range(len(positions)):
        near = find_neighbours(positions[k], robots, grid.reach)
        values[k] = lyapunov_shares(grid, target, 0.0, positions[k], near).values.sum()
    return values


@compiled
def exposures(grid: Grid, hazards: Hazards, blur: float, times: Floats, positions: Floats) -> Floats:
    """∫_A ρρ_i·(1, e_x, e_y, |e|²) as (K, N, 4), where e = r − x_i. The grid's diffusion must be 1."""
    robots, variance = np.arange(positions.shape[1]), grid.std**2
    sums = np.empty((len(positions), len(robots), 4))
    for k in range(len(positions)):
        near = find_neighbours(positions[k], robots, grid.reach)
        # With ε = α_h = 0 and T = 1, a share is −M₀, with slope −2λM₁ and offset −2λ(λM₂ − 2M₀).
        slopes, offsets, values = barrier_shares(grid, hazards, times[k], blur, 0.0, 0.0, positions[k], near)
        for i in robots:
            sums[k, i, 0] = -values[i]
            sums[k, i, 1], sums[k, i, 2] = -variance * slopes[i, 0] / 2, -variance * slopes[i, 1] / 2
            sums[k, i, 3] = -variance * (variance * offsets[i] / 2 + 2 * values[i])
    return sums
