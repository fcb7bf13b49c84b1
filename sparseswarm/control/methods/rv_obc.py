"""RV-OBC, optimisation-based control of robot velocities: one QP whose variables are the commands."""

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.control.methods.base import DensityMethod
from sparseswarm.control.params import ControlParams
from sparseswarm.control.qp.problem import Problem, Solution
from sparseswarm.control.qp.solver_selection import joint_solver
from sparseswarm.world.world import World


class RvObc(DensityMethod):
    name = "rv-obc"

    def __init__(self, world: World, params: ControlParams) -> None:
        super().__init__(world, params)
        self._solve = joint_solver(world.scenario.control.solver)

    def solve(self, problem: Problem, positions: Floats, valid: Bools, t: float) -> Solution:
        return self._solve(problem, self.params.gamma, self.params.limits)
