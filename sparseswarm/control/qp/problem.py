"""The quadratic programme of one tick, as plain data.

    minimise Σ|u_i − g_i|² + γs   subject to   Σ a_i·u_i + c_i ≤ s,   s ≥ 0,   Σ b_i·u_i + c_i ≥ 0

with each u_i within its limit. Joint coupling sums over the swarm. Local coupling gives each robot
the same problem on its own share, together with its safety filter.
"""

from typing import NamedTuple

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm._util.jit import inner
from sparseswarm.control.density.clf_cbf_terms import ConstraintTerms, zero_terms
from sparseswarm.control.params import Limits
from sparseswarm.world.distance_queries import length

# A barrier row that full speed mends by less than this fraction has a slope of mere rounding.
HOPELESS = 1e-3


class Problem(NamedTuple):
    preferred: Floats  # g_i, which is zero in the paper.
    lyapunov: ConstraintTerms
    barrier: ConstraintTerms


class Solution(NamedTuple):
    velocities: Floats
    feasible: Bools


def nearest_to(velocities: Floats) -> Problem:
    """The problem with no density rows, which passes a joint solution through the safety filter."""
    empty = zero_terms(len(velocities))
    return Problem(velocities, empty, empty)


@inner
def saturated(limits: Limits, top: float, x: float, y: float) -> tuple[float, float]:
    """The nearest velocity within the speed limit `top`."""
    if limits.box_constraint:
        return min(max(x, -top), top), min(max(y, -top), top)
    top *= 1 - 1e-15  # Rounding must not leave the result over the limit.
    scale = top / max(length(x, y), top)
    return scale * x, scale * y
