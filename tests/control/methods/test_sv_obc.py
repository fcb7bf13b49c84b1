"""SV-OBC, against a literal QP on the whole grid."""

import numpy as np
import pytest

from literal_paper import Literal
from sparseswarm import Controller, build_scenario
from sparseswarm.control.methods.sv_obc import SvObc
from sparseswarm.control.params import build_world_and_params
from sparseswarm.control.qp import osqp_solver
from support.missions import circle, gaussian, scenario, table

PAPER = {"profile": "paper", "method": "sv-obc", "kernel_std": 0.15, "spacing": 0.1, "epsilon": 0.01}
PAPER |= {"gamma": 100.0, "alpha_v": 10.0, "alpha_h": 0.1}


def small(**control):
    """21 by 17 nodes, so that robots often feel the boundary. One zone lies across it."""
    return table(
        arena={"bounds": [-1, -0.8, 1, 0.8]},
        robots={"positions": [[-0.5, -0.5], [0.5, 0.5], [0.5, -0.5]]},
        noise={"motion": 0.5},
        target=[gaussian([0.5, -0.5], 1.0, peak=1.0)],
        zone=[circle([-0.3, 0.2], 0.25), circle([1, 0.7], 0.25)],
        control=PAPER | control,
    )


def compare(mission, states):
    """Returns whether the barrier binds in each state that is feasible."""
    controller, literal, binding = Controller(build_scenario(mission)), Literal(mission), []
    for positions in states:
        _, _, b, c_h = literal.rows(positions)
        field, step = literal.solve(positions, 1e-9), controller.step(positions, 0.0)
        assert step.feasible == (field is not None)
        if step.feasible:
            np.testing.assert_allclose(step.velocities, literal.commands(field, positions), atol=1e-4)
            binding.append(abs(b @ field + c_h) < 1e-7)
        literal.last = step.velocities
    return binding


@pytest.mark.parametrize(
    "control",
    [
        {},
        {"boundary": "no-flux"},
        {"diffusion": "command", "gamma": 1.0},
        {"epsilon_c": 0.006, "alpha_h": 5.0},
    ],
    ids=["periodic", "no-flux", "diffusion by command", "epsilon_c"],
)
def test_a_step_equals_the_literal_one(control):
    states = np.random.default_rng(0).uniform([-1, -0.8], [1, 0.8], (20, 3, 2))
    binding = compare(small(**control), states)
    assert 3 <= sum(binding) <= len(binding) - 3


def test_osqp_gives_the_literal_step_with_no_help_from_the_exact_solver(monkeypatch):
    monkeypatch.delattr(osqp_solver, "joint_solver")
    states = np.random.default_rng(0).uniform([-1, -0.8], [1, 0.8], (12, 3, 2))
    binding = compare(small(solver="osqp"), states)
    assert 3 <= sum(binding) <= len(binding) - 3


def test_a_step_on_the_papers_own_grid_equals_the_literal_one():
    mission = table(target=[gaussian([0.5, -0.5], 1.5, peak=1.0)], noise={"motion": 0.5}, control=PAPER)
    binding = compare(mission, np.random.default_rng(0).uniform(-1.9, 1.9, (8, 6, 2)))
    assert 0 < sum(binding) < len(binding)


def test_a_snapshot_is_the_whole_literal_field():
    mission, positions = small(), np.array([[-0.02, 0.03], [0.91, -0.72], [0.5, 0.1]])
    x, y, velocities, density = SvObc(*build_world_and_params(build_scenario(mission))).snapshot(
        positions, 0.0
    )
    literal = Literal(mission)
    np.testing.assert_allclose([x.T.ravel(), y.T.ravel()], literal.nodes, atol=1e-12)
    np.testing.assert_allclose(velocities.T.ravel(), literal.solve(positions, 1e-9), atol=1e-4)
    assert density.max() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("boundary", ["periodic", "no-flux"])
def test_a_uniform_field_moves_the_centroid_its_own_way(boundary):
    """ρ_d is a ramp here, so V̇ = −∫ρ_d·∂ρ/∂t is minus the slope times the mass times the centroid's speed."""
    std, far = 30.0, np.array([18.0, -24.0])
    mission = scenario(
        robots={"positions": [[0.03, -0.04]]},
        target=[gaussian(far.tolist(), std, peak=1.0)],
        control=PAPER | {"boundary": boundary},
    )
    field = SvObc(*build_world_and_params(mission))
    posed = field.build_qp(np.zeros((1, 2)), mission.robots.positions, np.ones(1, bool), 0.0)
    slope, mass = np.exp(-0.5) * far / std**2, 2 * np.pi * 0.15**2
    np.testing.assert_allclose(posed.problem.lyapunov.slopes.sum(axis=0), -slope * mass, rtol=0.01)


def test_an_unseen_robot_repels_but_the_field_does_not_count_on_moving_it():
    mission = build_scenario(small())
    field, positions = (
        SvObc(*build_world_and_params(mission)),
        np.array([[-0.6, -0.4], [0.4, 0.0], [0.6, 0.0]]),
    )

    def slopes(positions, driven):
        posed = field.build_qp(np.zeros_like(positions), positions, np.array(driven), 0.0)
        return posed.problem.lyapunov.slopes.sum(axis=0)

    alone, beside = slopes(positions[:2], [False, True]), slopes(positions, [False, True, False])
    assert beside[0] > alone[0] + 0.05
    assert not slopes(positions, [False] * 3).any()


def test_the_barrier_row_counts_what_guidance_does():
    mission = scenario(robots={"positions": [[-1.05, 0.5]]}, control={"method": "sv-obc", "epsilon": 0.01})
    field, positions = SvObc(*build_world_and_params(mission)), mission.robots.positions

    def row(heading):
        guided, _, barrier = field.build_qp(np.array([heading]), positions, np.ones(1, bool), 0.0).problem
        return (barrier.slopes * guided).sum()

    assert row([1.0, 0.0]) < 0 < row([-1.0, 0.0])
