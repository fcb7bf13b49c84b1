"""The windowed shares, against whole fields and finite differences."""

import numpy as np
import pytest

from literal_paper import Literal
from sparseswarm import Controller, build_scenario
from sparseswarm.control.density.gaussian_kernel import KEPT
from sparseswarm.control.density.target_grid import target_patch
from sparseswarm.control.law import ControlLaw
from sparseswarm.control.params import build_world_and_params
from support.missions import circle, gaussian, table

PAPER = {"profile": "paper", "kernel_std": 0.15, "spacing": 0.1, "epsilon": 0.01, "gamma": 100.0}
PAPER |= {"alpha_v": 10.0, "alpha_h": 0.1}

pytestmark = pytest.mark.parametrize("method", ["rv-obc-v", "rv-obc"])


def paper(method, **control):
    return table(target=[gaussian([0.5, -0.5], 1.5, peak=1.0)], control=PAPER | {"method": method} | control)


def crowd(seed):
    """Robots that overlap each other and the zone, and one whose window leaves the arena."""
    return np.vstack([np.random.default_rng(seed).normal([-0.1, 0.2], 0.4, (5, 2)), [1.93, -1.81]])


def problem_of(mission, positions, robots=range(6)):
    law = ControlLaw(*build_world_and_params(build_scenario(mission)), np.array(robots))
    law.swarm.positions[:] = positions
    law.observe(positions[list(robots)], 0.0)
    return law.build_qp(0.0)


def functions(literal, positions, owners, variance=0.15**2):
    """V and h from their definitions. A kernel that has diffused to a larger variance keeps its mass."""
    squares = ((literal.nodes[None] - positions[:, :, None]) ** 2).sum(axis=1)
    kernels = 0.15**2 / variance * np.exp(-squares / variance / 2)
    density = kernels.sum(axis=0) if owners is None else kernels[owners, np.arange(len(owners))]
    return 0.01 * np.array(
        [((literal.target - density) ** 2).sum() / 2, 1 - (density[literal.zone] ** 2).sum()]
    )


@pytest.mark.parametrize("seed", range(3))
def test_shares_match_finite_differences_of_v_and_h(method, seed):
    mission, positions, step = paper(method), crowd(seed), 1e-6
    literal, (_, lyapunov, barrier) = Literal(mission), problem_of(mission, positions)
    distances = np.linalg.norm(literal.nodes[None] - positions[:, :, None], axis=1)
    owners = distances.argmin(axis=0) if method == "rv-obc-v" else None  # Cells stay fixed during a step.

    v, h = functions(literal, positions, owners)
    assert (lyapunov.values.sum(), barrier.values.sum()) == pytest.approx((v, h), abs=1e-7)

    nudges = step * np.eye(12).reshape(12, 6, 2)
    slopes = [
        functions(literal, positions + d, owners) - functions(literal, positions - d, owners) for d in nudges
    ]
    ours = np.column_stack([lyapunov.slopes.ravel(), barrier.slopes.ravel()])
    np.testing.assert_allclose(ours, np.array(slopes) / (2 * step), atol=1e-6)
    assert np.abs(ours).max(axis=0).min() > 0.01

    wider, narrower = (
        functions(literal, positions, owners, 0.15**2 + 2 * literal.diffusion * t) for t in (step, -step)
    )
    spreading = lyapunov.offsets.sum() - 10 * v, barrier.offsets.sum() - 0.1 * h
    assert spreading == pytest.approx(tuple((wider - narrower) / (2 * step)), abs=1e-6)


@pytest.mark.parametrize(
    "positions",
    [
        crowd(7),
        np.array([[-1.0, 0.2], [-0.8, 0.2], [-0.6, 0.2], [-0.4, 0.2], [0.0, 0.2], [0.3, 0.2]]) + 0.013,
        np.array([[0.03, 0.41]] * 3 + [[0.03, 0.62]] * 3),
    ],
    ids=["crowded", "collinear", "coincident"],
)
def test_local_shares_sum_to_the_joint_constraint(method, positions):
    mission = paper(method)
    alone = [problem_of(mission, positions, [robot]) for robot in range(6)]
    a, c_v, b, c_h = Literal(mission).rows(positions)
    np.testing.assert_allclose(np.ravel([problem.lyapunov.slopes for problem in alone]), a, atol=1e-6)
    np.testing.assert_allclose(np.ravel([problem.barrier.slopes for problem in alone]), b, atol=1e-6)
    assert sum(problem.lyapunov.offsets[0] for problem in alone) == pytest.approx(c_v, abs=1e-6)
    assert sum(problem.barrier.offsets[0] for problem in alone) == pytest.approx(c_h, abs=1e-6)


def test_what_a_window_keeps_never_goes_stale(method):
    """More robots than it has lines for, some beyond the grid, about zones that it can and cannot hold."""
    count, random = KEPT + 20, np.random.default_rng(0)
    zones = [circle([-1.2, 1.2], 0.22), circle([-1.3, -1.3], 0.27), circle([1.1, 0.0], 1.03)]
    mission = paper(method) | {"zone": zones}
    mission["robots"] = {"radius": 0.0, "max_speed": 1.0, "count": count, "start": [-2, -2, -1.6, 0]}
    law, literal = (
        ControlLaw(*build_world_and_params(build_scenario(mission)), np.arange(count)),
        Literal(mission),
    )
    positions = random.uniform(-2.8, 2.8, (count, 2))
    for axis in (0, 1, 0):
        positions[::2, axis] = random.uniform(-2.8, 2.8, count // 2)
        law.observe(positions, 0.0)
        (_, lyapunov, barrier), (a, c_v, b, c_h) = law.build_qp(0.0), literal.rows(positions)
        np.testing.assert_allclose(lyapunov.slopes.ravel(), a, atol=1e-6)
        np.testing.assert_allclose(barrier.slopes.ravel(), b, atol=1e-6)
        assert (lyapunov.offsets.sum(), barrier.offsets.sum()) == pytest.approx((c_v, c_h), abs=1e-4)


@pytest.mark.parametrize(
    "control",
    [{}, {"solver": "osqp"}, {"diffusion": "command"}, {"epsilon_c": 0.004}],
    ids=["exact", "osqp", "diffusion by command", "epsilon_c"],
)
def test_a_paper_step_equals_the_literal_one(method, control):
    mission, random = paper(method, **control), np.random.default_rng(0)
    controller, literal, binding = Controller(build_scenario(mission)), Literal(mission), []
    for _ in range(20):
        positions = random.uniform(-1.9, 1.9, (6, 2))
        _, _, b, c_h = literal.rows(positions)
        expected, step = literal.step(positions, 1e-9), controller.step(positions, 0.0)
        assert step.feasible == (expected is not None)
        if step.feasible:
            np.testing.assert_allclose(step.velocities, expected, atol=1e-4)
            binding.append(abs(b @ expected.ravel() + c_h) < 1e-7)
        literal.last = step.velocities
    assert 3 <= sum(binding) <= len(binding) - 3


def test_the_target_holds_the_mass_of_the_swarm_by_weight(method):
    targets = [gaussian([-1, -1], 0.2, weight=1), gaussian([1.2, 1.9], 0.2, weight=3)]
    world, params = build_world_and_params(build_scenario(table(target=targets, control={"method": method})))
    grid = params.lyapunov
    patch = target_patch(world, grid, 0.0)
    masses = patch.heights.sum(axis=1) * grid.spacing**2 / (2 * np.pi * grid.std**2)
    west = grid.x + (patch.column + np.arange(len(masses))) * grid.spacing < 0.1
    assert (masses[west].sum(), masses[~west].sum()) == pytest.approx((1.5, 4.5), rel=1e-4)
