"""Each robot's share of the paper's two constraints.

    α_v·V + V̇ = Σ a_i·u_i + c_i ≤ s       V = ½∫(ρ_d − ρ)²
    α_h·h + ḣ = Σ b_i·u_i + c_i ≥ 0       h = ε − ∫_A ρ²

RV-OBC-V puts ρ_i for ρ on each Voronoi cell. Terms that belong to no robot are split evenly.
"""

from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm._util.jit import in_place, unsigned
from sparseswarm.control.density.gaussian_kernel import Window, place, window_for
from sparseswarm.control.density.moments import (
    cell_moments,
    crowd_moments,
    field_moments,
    fill_crowd,
    integrals,
)
from sparseswarm.control.density.target_grid import CachedTarget, Patch
from sparseswarm.control.density.zone_indicator import fill_indicator, zoned_block
from sparseswarm.control.params import ControlParams, Grid
from sparseswarm.world.neighbour_search import Neighbours, gather
from sparseswarm.world.walls_and_zones import Hazards
from sparseswarm.world.world import World


class ConstraintTerms(NamedTuple):
    """One row a robot."""

    slopes: Floats  # a_i or b_i
    offsets: Floats  # c_i
    values: Floats  # The robot's part of V or h.


def zero_terms(count: int) -> ConstraintTerms:
    return ConstraintTerms(np.zeros((count, 2)), np.zeros(count), np.zeros(count))


@in_place
def fill_lyapunov(
    shares: ConstraintTerms,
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
        if grid.voronoi:
            crowd = integrals(grid, cell_moments(window, part))
        else:
            robots = window.others[: neighbours + 1]
            robots[neighbours] = i
            crowd = integrals(grid, crowd_moments(grid, window, part, positions, robots))
        wanted = integrals(grid, field_moments(window, part, target.heights, target.column, target.row))
        shares.slopes[n, 0], shares.slopes[n, 1] = crowd[1] - wanted[1], crowd[2] - wanted[2]
        shares.values[n] = target.energy / len(positions) + crowd[0] / 2 - wanted[0]
        shares.offsets[n] = alpha * shares.values[n] + crowd[3] - wanted[3]


@in_place
def fill_barrier(
    shares: ConstraintTerms,
    grid: Grid,
    window: Window,
    hazards: Hazards,
    t: float,
    epsilon: float,
    alpha: float,
    positions: Floats,
    near: Neighbours,
) -> None:
    """h = ε − Σ∫_A ρρ_i, and ḣ = −2Σ∫_A ρ·∂ρ_i/∂t."""
    budget = epsilon / len(positions)
    covered = 0, 0, 0, 0
    crowd = window.crowd
    cell = window.cell
    cover = window.cover
    for n, i in enumerate(near.robots):
        shares.values[n] = budget
        shares.offsets[n] = alpha * budget
        block = zoned_block(grid, hazards, t, positions[i, 0], positions[i, 1])
        if block[0] == block[2]:
            continue
        neighbours = gather(positions, near, n, grid.reach, window.others)
        part = place(grid, window, block, positions, i, neighbours)
        fill_crowd(grid, window, part, positions, window.others[: 0 if grid.voronoi else neighbours])
        # Zones that fit in the window are weighed whole, and so once for all the robots about them.
        if block[2] - block[0] > cover.shape[0] or block[3] - block[1] > cover.shape[1]:
            block = part
        if block != covered:
            fill_indicator(grid, hazards, t, block, cover)
            covered = block
        left, low = unsigned(part[0] - block[0]), unsigned(part[1] - block[1])
        for c in range(unsigned(part[2] - part[0])):
            for r in range(unsigned(cell[c, 0]), unsigned(cell[c, 1])):
                crowd[c, r] *= cover[left + c, low + r]
        value, bx, by, spreading = integrals(grid, field_moments(window, part, crowd, part[0], part[1]))
        shares.slopes[n, 0], shares.slopes[n, 1] = -2 * bx, -2 * by
        shares.values[n] = budget - value
        shares.offsets[n] = alpha * shares.values[n] - 2 * spreading


def scale_diffusion(shares: ConstraintTerms, alpha: float, factors: Floats) -> None:
    """Give each robot the diffusion factor·T. All of c_i but α times the value is due to T."""
    shares.offsets[:] += (factors - 1) * (shares.offsets - alpha * shares.values)


class DensityConstraints:
    def __init__(self, world: World, params: ControlParams, hazards: Hazards) -> None:
        count = world.scenario.count
        control = world.scenario.control
        self._params = params
        self._hazards = hazards
        self._target = CachedTarget(world, params, params.lyapunov)
        self._windows = window_for(params.lyapunov, count), window_for(params.barrier, count)
        self._epsilon = params.epsilon - control.epsilon_c
        self._noise_follows_speed = control.diffusion == "command"
        self.reach = max(params.lyapunov.reach, params.barrier.reach)

    def shares(
        self, positions: Floats, near: Neighbours, commands: Floats, t: float
    ) -> tuple[ConstraintTerms, ConstraintTerms]:
        """Those of V and of h. `commands` are the last tick's."""
        params = self._params
        hazards = self._hazards
        wide, narrow = self._windows
        lyapunov = zero_terms(len(commands))
        barrier = zero_terms(len(commands))
        fill_lyapunov(lyapunov, params.lyapunov, wide, self._target.at(t), params.alpha_v, positions, near)
        fill_barrier(
            barrier, params.barrier, narrow, hazards, t, self._epsilon, params.alpha_h, positions, near
        )
        if self._noise_follows_speed:
            noisiness = np.linalg.norm(commands, axis=1) / params.limits.max_speed
            scale_diffusion(lyapunov, params.alpha_v, noisiness)
            scale_diffusion(barrier, params.alpha_h, noisiness)
        return lyapunov, barrier
