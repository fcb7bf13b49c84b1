"""The swarm's one QP, solved exactly in time linear in the number of robots.

Only two rows couple the robots, so u_i = limited(g_i + (μb_i − νa_i)/2) with ν in [0, γ] and μ ≥ 0.
Each row is monotone in its own multiplier, which leaves two nested searches for a root.
"""

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm._util.jit import in_place, inner
from sparseswarm._util.typed_once import typed_once
from sparseswarm.control.density.clf_cbf_terms import ConstraintTerms
from sparseswarm.control.params import Limits
from sparseswarm.control.qp.problem import HOPELESS, Problem, Solution, saturated
from sparseswarm.world.distance_queries import length

MAX_STEPS = 200
SATURATED = 1e7  # A push of this many speed limits has no more to give.

# Two ends that straddle a root, each with the function's value, and the end that moved last.
Bracket = tuple[float, float, float, float, int]


class JointSolver:
    def __init__(self) -> None:
        self._u: Floats = np.zeros((0, 2))
        self._solve = typed_once(_solve)

    def solve(self, problem: Problem, gamma: float, limits: Limits) -> Solution:
        if len(self._u) != len(problem.preferred):
            self._u = np.zeros((len(problem.preferred), 2))
        feasible = self._solve(self._u, problem, gamma, limits)
        return Solution(self._u.copy(), np.full(len(self._u), feasible))


def solve_joint(problem: Problem, gamma: float, limits: Limits) -> Solution:
    return JointSolver().solve(problem, gamma, limits)


@in_place
def _solve(u: Floats, problem: Problem, gamma: float, limits: Limits) -> bool:
    """ν is 0 if the Lyapunov row holds for free, γ if it is not worth its price, and else at its root."""
    feasible = _keep_barrier(u, problem, limits, 0.0)
    unpaid = _row(problem.lyapunov, u)
    if unpaid > 0:
        feasible = _keep_barrier(u, problem, limits, gamma)
        bracket = (0.0, -unpaid, gamma, -_row(problem.lyapunov, u), 0)
        for _ in range(MAX_STEPS):
            if _settled(bracket):
                break
            nu = _guess(bracket)
            feasible = _keep_barrier(u, problem, limits, nu)
            bracket = _narrowed(bracket, nu, -_row(problem.lyapunov, u), unpaid)
    return feasible


@inner
def _keep_barrier(u: Floats, problem: Problem, limits: Limits, nu: float) -> bool:
    """Set u by the least μ that meets the barrier row, or else comes nearest. Say whether it is met."""
    lack = -_respond(u, problem, limits, nu, 0.0)
    if lack <= 0:
        return True
    total = steepest = push = 0.0
    for n in range(len(u)):
        slope = length(problem.barrier.slopes[n, 0], problem.barrier.slopes[n, 1])
        total = total + slope
        steepest = max(steepest, slope)
        push = max(push, nu * length(problem.lyapunov.slopes[n, 0], problem.lyapunov.slopes[n, 1]))
    if total * limits.max_speed < HOPELESS * lack:
        return False
    bracket = (0.0, -lack, 0.0, -lack, 0)
    mu = 2 * lack / (total * steepest)
    while bracket[3] < 0:  # Move the upper end out until it is past the root.
        if bracket[2] * steepest > SATURATED * (limits.max_speed + push):
            return False
        bracket = (bracket[2], bracket[3], mu, _respond(u, problem, limits, nu, mu), 0)
        mu *= 4
    for _ in range(MAX_STEPS):
        if _settled(bracket):
            break
        mu = _guess(bracket)
        bracket = _narrowed(bracket, mu, _respond(u, problem, limits, nu, mu), lack)
    return True


@inner
def _respond(u: Floats, problem: Problem, limits: Limits, nu: float, mu: float) -> float:
    """Set each robot's best velocity at these prices, and return the barrier row."""
    g = problem.preferred
    a = problem.lyapunov.slopes
    b = problem.barrier.slopes
    for n in range(len(u)):
        x, y = g[n, 0] + (mu * b[n, 0] - nu * a[n, 0]) / 2, g[n, 1] + (mu * b[n, 1] - nu * a[n, 1]) / 2
        u[n, 0], u[n, 1] = saturated(limits, limits.max_speed, x, y)
    return _row(problem.barrier, u)


@inner
def _row(terms: ConstraintTerms, u: Floats) -> float:
    total = 0.0
    for n in range(len(u)):
        total += terms.slopes[n, 0] * u[n, 0] + terms.slopes[n, 1] * u[n, 1] + terms.offsets[n]
    return total


@inner
def _settled(bracket: Bracket) -> bool:
    low, _, high, above, _ = bracket
    return above <= 0 or high - low <= 1e-14 * high


@inner
def _guess(bracket: Bracket) -> float:
    low, below, high, above, _ = bracket
    return low - below * (high - low) / (above - below)


@inner
def _narrowed(bracket: Bracket, x: float, value: float, scale: float) -> Bracket:
    """One step of the Illinois method: an end that stays twice has its value halved."""
    low, below, high, above, moved = bracket
    if abs(value) <= 1e-13 * scale:
        return x, 0.0, x, 0.0, 0
    if value > 0:
        return low, below / 2 if moved > 0 else below, x, value, 1
    return x, value, high, above / 2 if moved < 0 else above, -1
