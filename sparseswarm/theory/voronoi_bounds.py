"""What RV-OBC-V overlooks, and the paper's bounds on it. With o_i = Σ_{k≠i} ρ_k,

    V_c − V = Σ∫_{C_i} o_i·(ρ_d − ρ_i − o_i/2)  ≤  Σ_i (Σ_{k≠i} s_k)·E_i
    h_c − h = Σ∫_{C_i ∩ A} o_i·(o_i + 2ρ_i)     ≤  Σ_i (Σ_{k≠i} s_k)·(Σ_{k≠i} S_k + 2∫_{C_i ∩ A} ρ_i)

s_k and S_k are the peak and the mass of ρ_k outside its cell, and E_i = ∫_{C_i} |ρ_d − ρ_i|.
The gaps are summed as written here. Taking V from V_c would leave only rounding once the swarm is sparse.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm.control.density.target_grid import target_patch, values_at
from sparseswarm.control.density.zone_indicator import indicator_at
from sparseswarm.control.params import Grid
from sparseswarm.scenario.model import Scenario
from sparseswarm.theory.swarm_integrals import SwarmIntegrals

WINDOW = 9.0  # Standard deviations, at which a kernel is 3e-18.


@dataclass(frozen=True)
class VoronoiGaps:
    lyapunov: float
    """V_c − V, which has either sign."""

    lyapunov_bound: float
    """An upper bound on it, but not on its size."""

    barrier: float
    """h_c − h, which is never negative: RV-OBC-V takes the swarm to be safer than it is."""

    barrier_bound: float
    """An upper bound on it."""


def voronoi_gaps(scenario: Scenario, positions: ArrayLike, t: float = 0.0) -> VoronoiGaps:
    """V_c − V, h_c − h and the paper's bounds on them, at (N, 2) positions."""
    integrals = SwarmIntegrals.single(scenario, positions, t)
    tree = KDTree(integrals.positions[0])
    return VoronoiGaps(*_lyapunov_gap(integrals, tree, float(t)), *_barrier_gap(integrals, tree, float(t)))


def _lyapunov_gap(integrals: SwarmIntegrals, tree: KDTree, t: float) -> tuple[float, float]:
    grid = integrals.params.lyapunov
    gap = 0.0
    column, row, heights, _ = target_patch(integrals.world, grid, t)
    # E_i is the target's mass in the whole cell, corrected where ρ_i is not nil.
    owners = _owners(grid, tree, np.argwhere(heights) + np.array([column, row]))
    errors = np.bincount(owners, heights[heights != 0], tree.n).astype(float)
    for i, (nodes, own, others, inside) in enumerate(_windows(grid, tree)):
        wanted = values_at(nodes, column, row, heights)
        gap += (others * (wanted - own - others / 2))[inside].sum()
        errors[i] += (np.abs(wanted - own) - wanted)[inside].sum()
    return float(grid.spacing**2 * gap), float(grid.spacing**2 * _intrusions(grid, tree) @ errors)


def _barrier_gap(integrals: SwarmIntegrals, tree: KDTree, t: float) -> tuple[float, float]:
    grid = integrals.params.barrier
    gap = 0.0
    spilt = np.zeros(tree.n)
    exposed = np.zeros(tree.n)
    for i, (nodes, own, others, inside) in enumerate(_windows(grid, tree)):
        zoned = inside * indicator_at(grid, integrals.world.hazards, t, nodes)
        gap += (zoned * others * (others + 2 * own)).sum()
        spilt[i] = own[~inside].sum()
        exposed[i] = zoned @ own
    bound = _intrusions(grid, tree) @ (_of_the_others(spilt) + 2 * exposed)
    return float(grid.spacing**2 * gap), float(grid.spacing**2 * bound)


def _intrusions(grid: Grid, tree: KDTree) -> Floats:
    """Σ_{k≠i} s_k. A kernel is highest outside its cell half-way to the nearest robot."""
    nearest = tree.query(tree.data, k=2)[0][:, 1]
    return _of_the_others(np.exp(-((nearest / grid.std) ** 2) / 8))


def _of_the_others(values: Floats) -> Floats:
    """Σ_{k≠i} values[k], with no subtraction to lose the small ones."""
    return np.r_[0, values[:-1].cumsum()] + np.r_[values[:0:-1].cumsum()[::-1], 0]


def _windows(grid: Grid, tree: KDTree) -> Iterator[tuple[Ints, Floats, Floats, Bools]]:
    """For each robot, the columns and rows of the nodes about it, and ρ_i, o_i and 1_{C_i} on them."""
    half = WINDOW * grid.std
    places = tree.data - (grid.x, grid.y)
    for i, near in enumerate(tree.query_ball_point(tree.data, 2 * half)):
        ends = np.clip(np.ceil((places[i] + [[-half], [half]]) / grid.spacing), 0, (grid.columns, grid.rows))
        axes = [np.arange(first, last) for first, last in ends.T.astype(int)]
        centres = places[[i, *(j for j in near if j != i)]]
        along_x, along_y = (
            np.exp(-(((grid.spacing * axes[axis] - centres[:, [axis]]) / grid.std) ** 2) / 2)
            for axis in (0, 1)
        )
        nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        own = np.outer(along_x[0], along_y[0])
        others = along_x[1:].T @ along_y[1:]
        yield nodes, own.ravel(), others.ravel(), _owners(grid, tree, nodes) == i


def _owners(grid: Grid, tree: KDTree, nodes: Ints) -> Ints:
    return tree.query(grid.spacing * nodes + (grid.x, grid.y))[1]
