"""A scenario's QP solver, by its name. OSQP is slow to import, so it is loaded only if it is chosen."""

from collections.abc import Callable

from sparseswarm.control.params import Limits
from sparseswarm.control.qp.joint_solver import JointSolver
from sparseswarm.control.qp.local_solver import LocalSolver
from sparseswarm.control.qp.problem import Problem, Solution


def joint_solver(name: str) -> Callable[[Problem, float, Limits], Solution]:
    if name == "exact":
        return JointSolver().solve
    from sparseswarm.control.qp import osqp_solver

    return osqp_solver.solve_joint


def local_solver(name: str, count: int) -> LocalSolver:
    if name == "exact":
        return LocalSolver(count)
    from sparseswarm.control.qp import osqp_solver

    return osqp_solver.LocalSolver(count)
