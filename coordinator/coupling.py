"""Joint coupling: the agents' shares in, each agent's part of one QP's solution out."""

import math

import numpy as np

from sparseswarm.control.pilot import solve_joint
from sparseswarm.control.problem import Problem, nearest_to
from sparseswarm.control.shares import Shares
from sparseswarm.control.tuning import Tuning
from sparseswarm.scenario.model import Mission
from sparseswarm.wire.messages import Joint, Share


class Coupling:
    def __init__(self, mission: Mission, tuning: Tuning) -> None:
        self._scenario, self._tuning = mission.scenario, tuning
        self._patience = self._scenario.dt / 2 if mission.realtime else math.inf
        self._shares: dict[int, Share] = {}
        self.deadline = math.inf  # When to go ahead without the shares that are missing.
        solve_joint(nearest_to(np.zeros((1, 2))), tuning, self._scenario.control.solver)  # Loads the kernel.

    def hear(self, robot: int, share: Share, now: float) -> None:
        self._shares[robot] = share
        self.deadline = min(self.deadline, now + self._patience)

    def answers(self, now: float) -> dict[int, Joint]:
        if len(self._shares) < self._scenario.count and now < self.deadline:
            return {}
        shares, self._shares, self.deadline = dict(sorted(self._shares.items())), {}, math.inf
        lyapunov, barrier = (
            Shares(rows[:, :2].copy(), rows[:, 2].copy(), np.zeros(len(rows)))
            for rows in np.array([[share.lyapunov, share.barrier] for share in shares.values()]).swapaxes(
                0, 1
            )
        )
        problem = Problem(np.array([share.preferred for share in shares.values()]), lyapunov, barrier)
        velocities, feasible = solve_joint(problem, self._tuning, self._scenario.control.solver)
        return {
            robot: Joint(share.tick, share.t, (ux, uy), bool(feasible[0]))
            for (robot, share), (ux, uy) in zip(shares.items(), velocities.tolist(), strict=True)
        }
