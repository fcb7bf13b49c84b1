"""Joint coupling: the agents' shares in, and each agent's part of one QP's solution, or of one field, out."""

import math

import numpy as np

from sparseswarm.control.problem import Problem, Solution, nearest_to
from sparseswarm.control.shares import Shares
from sparseswarm.control.solvers import joint_solver
from sparseswarm.control.tuning import Tuning
from sparseswarm.fields.field import Field
from sparseswarm.fields.methods import field_of
from sparseswarm.wire.messages import Joint, Share
from sparseswarm.world.world import World


class Coupling:
    def __init__(self, world: World, tuning: Tuning) -> None:
        scenario = self._scenario = world.scenario
        self._tuning = tuning
        self._shares: dict[int, Share] = {}
        self._positions = scenario.robots.positions.copy()
        self.deadline = math.inf  # When to go ahead without the shares that are missing.
        self._field = field_of(world, tuning) if scenario.control.by_field else None
        self.notes = self._field.notes if self._field else []
        self._solve = joint_solver(scenario.control.solver)
        # A rehearsal with no robots loads the kernels, which would overrun a tick.
        self._solve(nearest_to(np.zeros((1, 2))), tuning.gamma, tuning.limits)
        if self._field:
            self._look_up(self._field, {})

    def enter(self, world: World, tuning: Tuning) -> None:
        """The shares carry an amended world to the QP. Only a field looks at it here."""
        self._field = self._field and field_of(world, tuning)

    def hear(self, robot: int, share: Share, deadline: float) -> None:
        self._shares[robot] = share
        self.deadline = min(self.deadline, deadline)

    def answers(self, now: float) -> dict[int, Joint]:
        if len(self._shares) < self._scenario.count and now < self.deadline:
            return {}
        shares, self._shares, self.deadline = dict(sorted(self._shares.items())), {}, math.inf
        if self._field:
            velocities, feasible = self._look_up(self._field, shares)
        else:
            problem = _problem(dict(enumerate(shares.values())), len(shares))
            velocities, feasible = self._solve(problem, self._tuning.gamma, self._tuning.limits)
        return {
            robot: Joint(share.tick, share.t, (ux, uy), bool(feasible[0]))
            for (robot, share), (ux, uy) in zip(shares.items(), velocities.tolist(), strict=True)
        }

    def _look_up(self, field: Field, shares: dict[int, Share]) -> Solution:
        """A robot whose share is missing counts as one that is unseen: it stands where it was last."""
        located = np.zeros(len(self._positions), bool)
        for robot, share in shares.items():
            self._positions[robot], located[robot] = share.position, share.located
        t = max((share.t for share in shares.values()), default=0.0)
        velocities, feasible = field.solve(_problem(shares, len(located)), self._positions, located, t)
        return Solution(velocities[list(shares)], feasible)


def _problem(shares: dict[int, Share], count: int) -> Problem:
    """Each share in its own row. The other rows are zero."""
    preferred, rows = np.zeros((count, 2)), np.zeros((2, count, 3))
    for n, share in shares.items():
        preferred[n], rows[0, n], rows[1, n] = share.preferred, share.lyapunov, share.barrier
    return Problem(preferred, *(Shares(row[:, :2].copy(), row[:, 2].copy(), np.zeros(count)) for row in rows))
