"""Joint coupling: each agent's terms of the QP in, and its row of the density method's solution out."""

import math

import numpy as np

from sparseswarm.comms.messages import QpSolution, QpTerms
from sparseswarm.control.density.clf_cbf_terms import ConstraintTerms
from sparseswarm.control.methods.registry import method_named
from sparseswarm.control.params import ControlParams
from sparseswarm.control.qp.problem import Problem, Solution
from sparseswarm.world.world import World


class CentralSolver:
    def __init__(self, world: World, params: ControlParams) -> None:
        self._method = method_named(world.scenario.control.method)(world, params)
        self._terms: dict[int, QpTerms] = {}
        self._positions = world.scenario.robots.positions.copy()
        self.deadline = math.inf  # When to go ahead without the terms that are missing.
        self.notes = self._method.notes
        self._solve({})  # Loads the kernels, which would overrun a tick.

    def set_world(self, world: World, params: ControlParams) -> None:
        self._method = type(self._method)(world, params)

    def on_terms(self, robot: int, terms: QpTerms, deadline: float) -> None:
        self._terms[robot] = terms
        self.deadline = min(self.deadline, deadline)

    def solutions(self, now: float) -> dict[int, QpSolution]:
        """For each robot that asked, once all have or the deadline has passed."""
        if len(self._terms) < len(self._positions) and now < self.deadline:
            return {}
        asked = dict(sorted(self._terms.items()))
        self._terms = {}
        self.deadline = math.inf
        velocities, feasible = self._solve(asked)
        return {
            robot: QpSolution(terms.tick, terms.t, tuple(velocities[robot].tolist()), bool(feasible[robot]))
            for robot, terms in asked.items()
        }

    def _solve(self, asked: dict[int, QpTerms]) -> Solution:
        """A robot whose terms are missing counts as one that is unseen: it stands where it was last."""
        count = len(self._positions)
        valid = np.zeros(count, bool)
        preferred = np.zeros((count, 2))
        rows = np.zeros((2, count, 3))
        for robot, terms in asked.items():
            self._positions[robot] = terms.position
            valid[robot] = terms.valid
            preferred[robot] = terms.preferred
            rows[:, robot] = terms.lyapunov, terms.barrier
        clf, cbf = (ConstraintTerms(row[:, :2].copy(), row[:, 2].copy(), np.zeros(count)) for row in rows)
        t = max((terms.t for terms in asked.values()), default=0.0)
        return self._method.solve(Problem(preferred, clf, cbf), self._positions, valid, t)
