"""The paper's measures of a swarm, whatever method moved it.

V = ½∫(ρ_d − ρ)²      V_c = Σ ½∫_{C_i} (ρ_d − ρ_i)²
h = ε − ∫_A ρ²        h_c = ε − Σ ∫_{C_i ∩ A} ρ_i²
"""

from dataclasses import dataclass

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.run import Run
from sparseswarm.theory import recovery_margin
from sparseswarm.theory.quadrature import CELLED, MASS
from sparseswarm.theory.swarm_integrals import SwarmIntegrals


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
        raise TypeError("give a Run, from simulate(scenario) or load_run(folder).")
    known = np.isfinite(run.positions).all(axis=(1, 2))
    integrals = SwarmIntegrals(run.scenario, run.times[known], run.positions[known])
    v, v_c, h, h_c, margins = np.full((5, len(run.times)), np.nan)
    v[known], v_c[known] = integrals.mismatches()
    exposed = integrals.exposures.sum(axis=1)
    h[known] = integrals.params.epsilon - exposed[:, MASS]
    h_c[known] = integrals.params.epsilon - exposed[:, CELLED]
    if margin:
        margins[known] = recovery_margin.margin(recovery_margin.worst_step(integrals))
    return Measures(v, v_c, h, h_c, margins)
