"""RV-OBC, optimisation-based control of robot velocities: one QP whose variables are the commands."""

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.control.methods.base import DensityMethod
from sparseswarm.control.qp.problem import Problem, Solution
from sparseswarm.control.qp.solver_selection import joint_solver


class RvObc(DensityMethod):
    name = "rv-obc"

    def solve(self, problem: Problem, positions: Floats, valid: Bools, t: float) -> Solution:
        solve = joint_solver(self.world.scenario.control.solver)
        return solve(problem, self.params.gamma, self.params.limits)
