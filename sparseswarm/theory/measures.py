"""The paper's measures of a swarm, whatever method moved it.

V = ½∫(ρ_d − ρ)²      V_c = Σ ½∫_{C_i} (ρ_d − ρ_i)²
h = ε − ∫_A ρ²        h_c = ε − Σ ∫_{C_i ∩ A} ρ_i²
"""

import itertools
from dataclasses import dataclass

import numpy as np

from sparseswarm.arrays import Floats
from sparseswarm.control.target import target_patch
from sparseswarm.simulation.run import Run
from sparseswarm.theory import recovery
from sparseswarm.theory.setting import Setting, windowed
from sparseswarm.theory.sums import exposures, mismatches

WINDOW = 6.0  # Standard deviations, at which a kernel is 1.5e-8.


@dataclass(frozen=True, eq=False)
class Measures:
    """(K,) arrays, one value a tick. All are NaN at a tick where some robot's position is unknown."""

    V: Floats
    V_c: Floats
    h: Floats
    h_c: Floats

    margin: Floats
    """The left side of Proposition 2's condition less its right. NaN where the zones hold no density."""


def measures_of(run: Run, *, margin: bool = True) -> Measures:
    """V, V_c, h, h_c and Proposition 2's margin at the true positions. `margin=False` leaves that NaN."""
    if not isinstance(run, Run):
        raise TypeError("give a Run, from simulate(scenario).")
    setting, table = Setting(run.scenario), np.full((5, len(run.times)), np.nan)
    known = np.isfinite(run.positions).all(axis=(1, 2))
    times, positions = (np.ascontiguousarray(array[known], float) for array in (run.times, run.positions))
    table[:2, known] = lyapunov_values(setting, times, positions)
    table[2:4, known] = barrier_values(setting, times, positions)
    if margin:
        table[4, known] = recovery.margin(recovery.worst_step(setting, times, positions))
    return Measures(*table)


def lyapunov_values(setting: Setting, times: Floats, positions: Floats) -> Floats:
    """V and V_c, as (2, K). The target is laid on the grid anew only when the world has changed."""
    world, grid = setting.world, setting.tuning.lyapunov
    grids, values, first = [windowed(grid, WINDOW, cells) for cells in (False, True)], [np.empty((2, 0))], 0
    for _, phase in itertools.groupby(times.tolist(), world.phase):
        target, last = target_patch(world, grid, times[first]), first + len(list(phase))
        values.append(np.array([mismatches(each, target, positions[first:last]) for each in grids]))
        first = last
    return np.hstack(values)


def barrier_values(setting: Setting, times: Floats, positions: Floats) -> Floats:
    """h and h_c, as (2, K). Neither has the allowance ε_c taken off."""
    grids = (windowed(setting.tuning.barrier, WINDOW, cells) for cells in (False, True))
    sums = [exposures(grid, setting.world.hazards, setting.blur, times, positions) for grid in grids]
    return setting.tuning.epsilon - np.array(sums)[..., 0].sum(axis=-1)
