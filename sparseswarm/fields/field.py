"""What the two methods share: a field on a grid's nodes, in which each robot looks up its command."""

from abc import ABC, abstractmethod

import numpy as np

from sparseswarm.arrays import Bools, Floats, Ints
from sparseswarm.control.joint_qp import solve_joint
from sparseswarm.control.problem import Problem, Solution, nearest_to
from sparseswarm.control.tuning import Grid, Tuning
from sparseswarm.errors import ScenarioError
from sparseswarm.fields.setting import refusal, setting_of
from sparseswarm.world.world import World


class Field(ABC):
    def __init__(self, world: World, tuning: Tuning) -> None:
        self.world, self.tuning, self.control = world, tuning, world.scenario.control
        self.setting = setting_of(world, tuning)
        if fault := refusal(world.scenario, self.setting):
            raise ScenarioError(": ".join(fault))
        self.grid = self.setting.grid
        self.notes: list[str] = []  # What the user should know, in plain sentences.

    def solve(self, problem: Problem, positions: Floats, located: Bools, t: float) -> Solution:
        """One row a robot. One that is not `located` counts where it was last, and gets no command."""
        velocities, feasible = self._commands(problem.preferred, positions, located, t)
        velocities[~located] = 0.0
        within_limit = solve_joint(nearest_to(velocities), 0.0, self.tuning.limits).velocities
        return Solution(within_limit, np.full(len(positions), feasible))

    def snapshot(self, positions: Floats, t: float) -> tuple[Floats, Floats, Floats, Floats]:
        """For a figure: every node's x, y, velocity and density, as [column, row], without guidance.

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
