"""Each robot's share of the paper's two constraints.

    α_v·V + V̇ = Σ a_i·u_i + c_i ≤ s       V = ½∫(ρ_d − ρ)²
    α_h·h + ḣ = Σ b_i·u_i + c_i ≥ 0       h = ε − ∫_A ρ²

RV-OBC-V puts ρ_i for ρ on each Voronoi cell. Terms that belong to no robot are split evenly.
"""

from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm._util.jit import in_place, unsigned
from sparseswarm._util.typed_once import typed_once
from sparseswarm.control.density.gaussian_kernel import Window, place, window_for
from sparseswarm.control.density.moments import (
    cell_moments,
    density_moments,
    field_moments,
    fill_density,
    integrals,
)
from sparseswarm.control.density.target_grid import CachedTarget, Patch
from sparseswarm.control.density.zone_indicator import fill_indicator, zoned_block
from sparseswarm.control.params import ControlParams, Grid, anticipated_hazards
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
    terms: ConstraintTerms,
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
            density = integrals(grid, cell_moments(window, part))
        else:
            robots = window.others[: neighbours + 1]
            robots[neighbours] = i
            density = integrals(grid, density_moments(grid, window, part, positions, robots))
        wanted = integrals(grid, field_moments(window, part, target.heights, target.column, target.row))
        terms.slopes[n, 0], terms.slopes[n, 1] = density[1] - wanted[1], density[2] - wanted[2]
        terms.values[n] = target.energy / len(positions) + density[0] / 2 - wanted[0]
        terms.offsets[n] = alpha * terms.values[n] + density[3] - wanted[3]


@in_place
def fill_barrier(
    terms: ConstraintTerms,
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
    density = window.density
    cell = window.cell
    indicator = window.indicator
    for n, i in enumerate(near.robots):
        terms.slopes[n, 0] = terms.slopes[n, 1] = 0.0
        terms.values[n] = budget
        terms.offsets[n] = alpha * budget
        block = zoned_block(grid, hazards, t, positions[i, 0], positions[i, 1])
        if block[0] == block[2]:
            continue
        neighbours = gather(positions, near, n, grid.reach, window.others)
        part = place(grid, window, block, positions, i, neighbours)
        fill_density(grid, window, part, positions, window.others[: 0 if grid.voronoi else neighbours])
        # Zones that fit in the window are weighed whole, and so once for all the robots about them.
        if block[2] - block[0] > indicator.shape[0] or block[3] - block[1] > indicator.shape[1]:
            block = part
        if block != covered:
            fill_indicator(grid, hazards, t, block, indicator)
            covered = block
        left, low = unsigned(part[0] - block[0]), unsigned(part[1] - block[1])
        for c in range(unsigned(part[2] - part[0])):
            for r in range(unsigned(cell[c, 0]), unsigned(cell[c, 1])):
                density[c, r] *= indicator[left + c, low + r]
        value, bx, by, spreading = integrals(grid, field_moments(window, part, density, part[0], part[1]))
        terms.slopes[n, 0], terms.slopes[n, 1] = -2 * bx, -2 * by
        terms.values[n] = budget - value
        terms.offsets[n] = alpha * terms.values[n] - 2 * spreading


def scale_diffusion(terms: ConstraintTerms, alpha: float, factors: Floats) -> None:
    """Give each robot the diffusion factor·T. All of c_i but α times the value is due to T."""
    terms.offsets[:] += (factors - 1) * (terms.offsets - alpha * terms.values)


class DensityConstraints:
    """Some robots' terms of the CLF and the CBF, at each tick."""

    def __init__(self, world: World, params: ControlParams) -> None:
        count = world.scenario.count
        control = world.scenario.control
        self._params = params
        self.hazards = anticipated_hazards(world, params)
        self._target = CachedTarget(world, params, params.lyapunov)
        self._windows = window_for(params.lyapunov, count), window_for(params.barrier, count)
        self._epsilon = params.epsilon - control.epsilon_c
        self._noise_follows_speed = control.diffusion == "command"
        self.reach = max(params.lyapunov.reach, params.barrier.reach)
        self._fill_lyapunov = typed_once(fill_lyapunov)
        self._fill_barrier = typed_once(fill_barrier)

    def fill(
        self,
        lyapunov: ConstraintTerms,
        barrier: ConstraintTerms,
        positions: Floats,
        near: Neighbours,
        commands: Floats,
        t: float,
    ) -> None:
        """The terms of V and h, for `near.robots`. `positions` is (N, 2), and `commands` are their last."""
        params = self._params
        wide, narrow = self._windows
        self._fill_lyapunov(
            lyapunov, params.lyapunov, wide, self._target.at(t), params.alpha_v, positions, near
        )
        self._fill_barrier(
            barrier, params.barrier, narrow, self.hazards, t, self._epsilon, params.alpha_h, positions, near
        )
        if self._noise_follows_speed:
            noisiness = np.linalg.norm(commands, axis=1) / params.limits.max_speed
            scale_diffusion(lyapunov, params.alpha_v, noisiness)
            scale_diffusion(barrier, params.alpha_h, noisiness)
