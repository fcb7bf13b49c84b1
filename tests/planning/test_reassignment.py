from itertools import permutations

import numpy as np

from sparseswarm.planning import reassignment
from sparseswarm.planning.goal_placement import assigned
from sparseswarm.planning.reassignment import reassigned


def test_it_is_the_best_of_all_assignments_from_any_earlier_one():
    random, rows = np.random.default_rng(0), np.arange(5)
    every = np.array([*permutations(rows)])
    for _ in range(40):
        costs = random.normal(size=(5, 5)) * 10 ** random.uniform(-6, 6)
        ranked = every[costs[rows, every].sum(axis=1).argsort()]
        for earlier in (ranked[0], ranked[1], ranked[-1], costs.argmin(axis=1)):
            assert reassigned(costs, earlier).tolist() == ranked[0].tolist()


def test_an_assignment_that_is_still_the_best_needs_no_solver(monkeypatch):
    monkeypatch.delattr(reassignment, "linear_sum_assignment")
    starts, goals = np.random.default_rng(0).random((2, 100, 2))
    best = assigned(((starts[:, None] - goals) ** 2).sum(axis=2))
    moved = starts + 0.3 * (goals[best] - starts)
    assert reassigned(((moved[:, None] - goals) ** 2).sum(axis=2), best) is best
