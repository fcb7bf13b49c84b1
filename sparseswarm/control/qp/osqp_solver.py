"""The same two QPs under OSQP, for `solver = "osqp"` and as a check on the exact solvers.

OSQP has no answer to an infeasible problem, so there the exact solver says how the rows give way.
"""

import numpy as np
import osqp
from scipy import sparse

from sparseswarm._util.arrays import Floats
from sparseswarm.control.params import Limits
from sparseswarm.control.qp import joint_solver, local_solver
from sparseswarm.control.qp.half_planes import BOUND, NX, NY, ROW_WIDTH, HalfPlanes
from sparseswarm.control.qp.problem import Problem, Solution, saturated

SETTINGS = {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 100_000, "verbose": False}
MAX_ROUNDS = 30


def solve_joint(problem: Problem, gamma: float, limits: Limits) -> Solution:
    velocities = minimise(problem, slice(None), gamma, limits, np.empty((0, ROW_WIDTH)))
    if velocities is None:
        return joint_solver.solve_joint(problem, gamma, limits)
    return Solution(velocities, np.ones(len(velocities), bool))


class LocalSolver(local_solver.LocalSolver):
    def solve(
        self, problem: Problem, gamma: float, limits: Limits, safety: HalfPlanes, tops: Floats
    ) -> Solution:
        solution = super().solve(problem, gamma, limits, safety, tops)
        for n in np.flatnonzero(solution.feasible):
            rows = safety.table[safety.starts[n] : safety.starts[n + 1]]
            own = limits._replace(max_speed=float(tops[n]))
            if (velocity := minimise(problem, slice(n, n + 1), gamma, own, rows)) is not None:
                solution.velocities[n] = velocity
        return solution


def minimise(problem: Problem, robots: slice, gamma: float, limits: Limits, safety: Floats) -> Floats | None:
    """Solve for some robots together, in units of the speed limit. `safety` needs a single robot."""
    top = limits.max_speed
    g = problem.preferred[robots].ravel() / top
    a = top * problem.lyapunov.slopes[robots].ravel()
    c_v = problem.lyapunov.offsets[robots].sum()
    b = top * problem.barrier.slopes[robots].ravel()
    c_h = problem.barrier.offsets[robots].sum()
    # A row that is far from its boundary acts the same when nearer, and is better conditioned.
    a_scale = np.linalg.norm(a) or 1.0
    b_scale = np.linalg.norm(b)
    far = 2.0 * len(g)
    b_offset = np.clip(c_h / b_scale, -far, far) if b_scale else np.sign(c_h)
    rows = sparse.vstack(
        [
            sparse.eye(len(g) + 1),
            [[*(-a / a_scale), 1.0], [*(b / (b_scale or 1.0)), 0.0]],
            np.pad(safety[:, [NX, NY]], ((0, 0), (0, len(g) - 1))),
        ]
    )
    lower = np.r_[-np.ones(len(g)), 0, np.clip(c_v / a_scale, -far, far), -b_offset, safety[:, BOUND] / top]
    upper = np.r_[np.ones(len(g)), np.full(3 + len(safety), np.inf)]

    # OSQP takes no discs. Newton's method on |u_i|² ≤ 1 makes each a tangent and a curvature.
    u = np.zeros(len(g))
    curvature = np.zeros(len(g))
    components = np.arange(len(g))
    for _ in range(MAX_ROUNDS):
        tangents = sparse.coo_matrix((u, (components // 2, components)), (len(g) // 2, len(g) + 1))
        solver = osqp.OSQP()
        solver.setup(
            sparse.diags(np.r_[2 + 2 * curvature, 0.0], format="csc"),
            np.r_[-2 * (g + curvature * u), gamma * a_scale / top**2],
            sparse.vstack([tangents, rows], format="csc"),
            np.r_[np.full(len(g) // 2, -np.inf), lower],
            np.r_[(1 + u[::2] ** 2 + u[1::2] ** 2) / 2, upper],
            **SETTINGS,
        )
        result = solver.solve(raise_error=False)
        if result.info.status != "solved":  # x is then large but finite.
            return None
        moved = np.abs(result.x[:-1] - u).max()
        u = result.x[:-1]
        curvature = np.repeat(np.maximum(result.y[: len(g) // 2], 0) / 2, 2)
        if (
            limits.box_constraint
            or moved < 1e-7
            or (not curvature.any() and np.hypot(u[::2], u[1::2]).max() <= 1)
        ):
            return np.array([saturated(limits, top, x, y) for x, y in top * u.reshape(-1, 2)])
    return None
