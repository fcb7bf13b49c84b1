"""The exact solvers, against OSQP and against answers worked by hand."""

import numpy as np
import pytest

from sparseswarm.control.density.clf_cbf_terms import ConstraintTerms
from sparseswarm.control.params import limits_of
from sparseswarm.control.qp.half_planes import FLEE, REGAIN, HalfPlanes
from sparseswarm.control.qp.joint_solver import solve_joint
from sparseswarm.control.qp.local_solver import LocalSolver
from sparseswarm.control.qp.osqp_solver import minimise
from sparseswarm.control.qp.problem import Problem, nearest_to
from support.missions import scenario


def limits(box_constraint=False, top=1.0):
    return limits_of(scenario(), 0.02)._replace(max_speed=top, box_constraint=box_constraint)


def random_problem(random, count, top):
    def shares():
        return ConstraintTerms(
            random.normal(size=(count, 2)), top * random.normal(size=count), np.zeros(count)
        )

    return Problem(top * random.normal(0, 0.7, (count, 2)), shares(), shares())


def solve_local(problem, gamma, bounds, rows):
    return LocalSolver(1).solve(problem, gamma, bounds, rows, np.array([bounds.max_speed]))


def one_robot(*rows):
    return HalfPlanes(np.array([0, len(rows)]), np.array(rows, dtype=float).reshape(-1, 5))


@pytest.mark.parametrize("box_constraint", [False, True])
@pytest.mark.parametrize("coupling", ["local", "joint"])
def test_the_exact_solvers_agree_with_osqp(coupling, box_constraint):
    random, outcomes = np.random.default_rng(1), []
    for _ in range(80):
        top = 10 ** random.uniform(-2, 2)
        gamma, bounds = top * 10 ** random.uniform(-1, 1.5), limits(box_constraint, top)
        if coupling == "joint":
            problem, rows = random_problem(random, random.integers(1, 8), top), one_robot()
            solution = solve_joint(problem, gamma, bounds)
        else:
            angles, needs = random.uniform(0, 7, 4), top * random.uniform(-1, 0.2, 4)
            problem = random_problem(random, 1, top)
            rows = one_robot(
                *zip(np.cos(angles), np.sin(angles), needs, np.minimum(needs, 0), [REGAIN] * 4, strict=True)
            )
            solution = solve_local(problem, gamma, bounds, rows)
        expected = minimise(problem, slice(None), gamma, bounds, rows.table)
        outcomes.append(expected is not None)
        assert solution.feasible.all() == outcomes[-1]
        assert np.linalg.norm(solution.velocities, np.inf if box_constraint else 2, axis=1).max() <= top
        if expected is not None:
            np.testing.assert_allclose(solution.velocities, expected, atol=1e-5 * top)
    assert 30 < sum(outcomes) < 80


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(1, 0, 3, 0, FLEE)], (1, 0)),
        ([(1, 0, 3, 0, FLEE), (-1, 0, -0.25, -0.25, REGAIN)], (0.25, 0)),
        ([(1, 0, 3, 0, FLEE), (0, 1, 0.6, 0, REGAIN)], (0.8, 0.6)),
        ([(1, 0, 0.5, 0, REGAIN), (-1, 0, 0.3, 0, REGAIN)], (0, 0)),
    ],
    ids=["flees at full speed", "never closes a spent gap", "a margin comes before fleeing", "squeezed"],
)
def test_rows_give_way_in_order_and_as_little_as_they_must(rows, expected):
    solution = solve_local(nearest_to(np.zeros((1, 2))), 1.0, limits(), one_robot(*rows))
    assert not solution.feasible[0]
    assert tuple(solution.velocities[0]) == pytest.approx(expected, abs=1e-3)


def test_the_density_row_gives_way_first():
    problem = nearest_to(np.zeros((1, 2)))._replace(
        barrier=ConstraintTerms(np.array([[0.0, 1.0]]), -np.ones(1), np.zeros(1))
    )
    solution = solve_local(problem, 1.0, limits(), one_robot((1, 0, 0.6, 0, FLEE)))
    assert not solution.feasible[0]
    assert tuple(solution.velocities[0]) == pytest.approx((0.6, 0.8), abs=1e-5)


def test_an_infeasible_joint_problem_does_its_best():
    barrier = ConstraintTerms(np.array([[3.0, 4.0], [0.0, -0.01]]), np.array([-9.0, 0.0]), np.zeros(2))
    solution = solve_joint(nearest_to(np.zeros((2, 2)))._replace(barrier=barrier), 1.0, limits())
    assert not solution.feasible.any()
    np.testing.assert_allclose(solution.velocities, [[0.6, 0.8], [0, -1]], atol=1e-9)
