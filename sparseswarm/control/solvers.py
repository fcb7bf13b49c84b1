"""A scenario's solver, by its name. OSQP is slow to import, so it is loaded only if it is chosen."""

from collections.abc import Callable

from sparseswarm.control import joint_qp, local_qp
from sparseswarm.control.problem import Problem, Solution
from sparseswarm.control.rows import Rows
from sparseswarm.control.tuning import Limits


def joint_solver(name: str) -> Callable[[Problem, float, Limits], Solution]:
    if name == "exact":
        return joint_qp.solve_joint
    from sparseswarm.control import osqp_qp

    return osqp_qp.solve_joint


def local_solver(name: str) -> Callable[[Problem, float, Limits, Rows], Solution]:
    if name == "exact":
        return local_qp.solve_local
    from sparseswarm.control import osqp_qp

    return osqp_qp.solve_local
