"""What SV-OBC and OC share: a field on a grid's nodes, in which each robot looks up its command."""

from abc import abstractmethod

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm.control.methods.base import DensityMethod
from sparseswarm.control.params import ControlParams, Grid, epsilon_of
from sparseswarm.control.qp.joint_solver import solve_joint
from sparseswarm.control.qp.problem import Problem, Solution, nearest_to
from sparseswarm.errors import ScenarioError
from sparseswarm.world.world import World

MIN_NODES = 3  # Along each axis: a central difference needs as many.


class VelocityField(DensityMethod):
    """One field moves one density, so the CLF and the CBF share a grid and a kernel."""

    by_field = True

    def __init__(self, world: World, params: ControlParams) -> None:
        super().__init__(world, params)
        if fault := self.refusal(world, params):
            raise ScenarioError(": ".join(fault))
        self.control = world.scenario.control
        self.grid = self.grid_for(world, params)
        self.epsilon = epsilon_of(world.scenario, self.grid.std) - self.control.epsilon_c

    @classmethod
    @abstractmethod
    def grid_for(cls, world: World, params: ControlParams) -> Grid: ...

    @classmethod
    def refusal(cls, world: World, params: ControlParams) -> tuple[str, str] | None:
        grid = cls.grid_for(world, params)
        if min(grid.columns, grid.rows) >= MIN_NODES:
            return None
        text = f"leaves {grid.columns} by {grid.rows} nodes, and a field needs {MIN_NODES} each way"
        return "control.spacing", f"{text}. Lower it."

    @classmethod
    def describe(cls, world: World, params: ControlParams) -> dict[str, str]:
        grid = cls.grid_for(world, params)
        epsilon = epsilon_of(world.scenario, grid.std)
        kernel, qp = super().describe(world, params._replace(lyapunov=grid, epsilon=epsilon)).values()
        field = f"{grid.columns:,} by {grid.rows:,} nodes, with a {world.scenario.control.boundary} boundary"
        return {"Kernel": kernel, "Field": field, "QP": qp}

    def solve(self, problem: Problem, positions: Floats, valid: Bools, t: float) -> Solution:
        velocities, feasible = self._commands(problem.preferred, positions, valid, t)
        velocities[~valid] = 0.0
        within_limit = solve_joint(nearest_to(velocities), 0.0, self.params.limits).velocities
        return Solution(within_limit, np.full(len(positions), feasible))

    def snapshot(self, positions: Floats, t: float) -> tuple[Floats, Floats, Floats, Floats]:
        """For a figure: every node's x, y, velocity and density, as [column, row], without the planner.

        SV-OBC answers robots at `positions`. OC ignores them, and gives its planned density.
        """
        columns, rows = np.indices((self.grid.columns, self.grid.rows))
        x, y = self.grid.x + self.grid.spacing * columns, self.grid.y + self.grid.spacing * rows
        return x, y, *self._whole(np.asarray(positions, float), t)

    @abstractmethod
    def _commands(self, preferred: Floats, positions: Floats, driven: Bools, t: float) -> tuple[Floats, bool]:
        """The velocities, and whether the state constraint holds."""

    @abstractmethod
    def _whole(self, positions: Floats, t: float) -> tuple[Floats, Floats]:
        """The velocity and the density at every node."""


def corners(grid: Grid, positions: Floats) -> tuple[Ints, Floats]:
    """The four nodes round each position, as column·rows + row, and their bilinear weights.

    A position beyond the grid counts as on its edge.
    """
    last = np.array([grid.columns, grid.rows]) - 1
    places = np.minimum(np.maximum((positions - (grid.x, grid.y)) / grid.spacing, 0), last)
    first = np.minimum(places.astype(np.int64), last - 1)
    shares = np.abs((places - first)[:, :, None] - (1, 0))
    nodes = (first[:, 0] * grid.rows + first[:, 1])[:, None] + (0, 1, grid.rows, grid.rows + 1)
    return nodes, (shares[:, 0, :, None] * shares[:, 1, None, :]).reshape(-1, 4)
