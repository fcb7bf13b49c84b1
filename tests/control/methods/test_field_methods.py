"""Both methods as a user meets them: in `Controller`, through the coordinator, and in `check`."""

import re
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
from sparseswarm.coordinator.central_solver import CentralSolver

from sparseswarm import Controller, ScenarioError, build_scenario, simulate
from sparseswarm.comms.messages import QpTerms
from sparseswarm.control.fields import optimal_control_solver
from sparseswarm.control.law import ControlLaw
from sparseswarm.control.methods import oc
from sparseswarm.control.methods.oc import OptimalControl
from sparseswarm.control.params import build_world_and_params
from sparseswarm.control.qp.problem import Solution
from sparseswarm.errors import ScenarioWarning
from sparseswarm.evaluation.target_match import match_of
from sparseswarm.recording.reader import read_recording
from sparseswarm.world.world import World
from support.cli import call, start, write
from support.missions import circle, gaussian, scenario, table
from support.reference_gaps import assert_no_contact
from support.virtual_network import Network

EXAMPLES = Path(__file__).parents[3] / "examples"
TRIO = {"positions": [[-1.5, 1.0], [-1.0, 1.5], [1.5, -1.5]]}

methods = pytest.mark.parametrize("method", ["oc", "sv-obc"])


def example(name, robots=(), **control):
    mission = tomllib.loads((EXAMPLES / f"{name}.toml").read_text())
    return mission | {
        "control": mission.get("control", {}) | control,
        "robots": mission["robots"] | dict(robots),
    }


def assert_safe_and_arrived(mission):
    run = simulate(build_scenario(mission, EXAMPLES))
    assert_no_contact(mission, run)
    assert match_of(World(run.scenario), run.positions[-1], run.times[-1]).ratio < 1.1


@methods
def test_the_safe_profile_stays_safe_and_arrives(method):
    assert_safe_and_arrived(table(control={"method": method}))


@pytest.mark.acceptance
@methods
def test_a_field_does_not_hold_guidance_in_a_trap(method):
    assert_safe_and_arrived(example("u-trap", method=method))


@methods
@pytest.mark.parametrize(
    "control",
    [{}, {"profile": "paper"}, {"profile": "paper", "guard": True}],
    ids=["safe", "paper", "guarded"],
)
def test_lockstep_equals_simulate(method, control):
    control = control | {"method": method, "diffusion": "constant" if method == "oc" else "command"}
    zones, random = [circle([-0.5, 0.5], 0.4, velocity=[0.1, 0])], np.random.default_rng(0)
    mission = scenario(robots=TRIO, control=control, zone=zones, duration=1)
    run = Network(mission, "lockstep", lambda *_: random.exponential(0.002, 1)).play()
    np.testing.assert_allclose(run.positions, simulate(mission).positions, rtol=0, atol=1e-9)
    assert np.abs(run.velocities).max() > 0.1


@pytest.mark.acceptance
def test_another_process_makes_the_same_plan(tmp_path):
    mission = table(robots=TRIO, duration=2, control={"method": "oc"})
    launcher = start("run", write(tmp_path, mission), "--out", tmp_path / "out")
    assert "Safe: 3 robots" in launcher.communicate()[0]
    positions = read_recording(tmp_path / "out").run.positions
    np.testing.assert_allclose(positions, simulate(build_scenario(mission)).positions, rtol=0, atol=1e-9)


@methods
@pytest.mark.parametrize("guard", [False, True])
def test_unseen_and_wild_readings_leave_the_others_driven(method, guard):
    mission = scenario(
        robots=TRIO, duration=1, control={"method": method, "profile": "paper", "guard": guard}
    )
    controller, measured = Controller(mission), np.array([[np.nan] * 2, [1e9, -1e9], [1.03, -0.96]])
    for t in (0.0, 0.02):
        velocities = controller.step(measured, t).velocities
        assert not velocities[0].any()
        assert velocities[2].any()
        assert np.abs(velocities).max() <= 1
    assert not controller.step(np.full((3, 2), np.nan), 1e300).velocities.any()


@methods
def test_a_missing_share_counts_as_an_unseen_robot(method):
    mission = scenario(robots=TRIO, duration=1, control={"method": method})

    def answers(shares):
        coupling = CentralSolver(*build_world_and_params(mission))
        for robot, (valid, pull) in shares.items():
            position = tuple(TRIO["positions"][robot])
            coupling.on_terms(robot, QpTerms(0, 0.0, position, valid, (0, 0), (pull, 0, 0), (0, 0, 0)), 0.0)
        return {robot: joint.velocity for robot, joint in coupling.solutions(coupling.deadline).items()}

    some = answers({1: (True, 1), 2: (True, 1)})
    assert all(any(velocity) for velocity in some.values())
    assert answers({0: (False, 0), 1: (True, 1), 2: (True, 1)}) == {0: (0, 0)} | some


@methods
def test_a_field_does_not_move_a_robot_that_the_guard_holds(method):
    mission = scenario(robots=TRIO, duration=1, control={"method": method})
    law = ControlLaw(*build_world_and_params(mission), np.arange(3))
    law.observe(mission.robots.positions, 0.0)
    law.swarm.position_stds[0] = 1.0
    law.build_qp(0.0)
    velocities = law.apply(Solution(np.tile([0.0, -0.1], (3, 1)), np.ones(3, bool))).velocities
    assert law.held.tolist() == [True, False, False]
    assert not velocities[0].any()


@methods
def test_a_real_time_run_goes_on_when_shares_are_lost(method):
    mission, random = table(robots=TRIO, duration=1, control={"method": method}), np.random.default_rng(0)

    def lossy(receiver, envelope, t):
        return [] if isinstance(envelope.body, QpTerms) and random.random() < 0.3 else [0.001]

    run = Network(build_scenario(mission), "realtime", lossy).play()
    assert_no_contact(mission, run)
    assert np.linalg.norm(run.positions[-1] - run.positions[0], axis=1).min() > 0.2


def test_oc_takes_the_papers_robot_to_its_target():
    mission = build_scenario(example("paper", {"positions": [[-1.2, 1.0]]}, method="oc"))
    field = OptimalControl(*build_world_and_params(mission))
    x, y, _, density = field.snapshot(mission.robots.positions, mission.duration)
    assert field.plan.converged
    assert field.plan.barrier.min() >= 0
    assert density.sum() * 0.01 == pytest.approx(2 * np.pi * 0.15**2, rel=1e-6)
    centroid = np.array([np.average(x, weights=density), np.average(y, weights=density)])
    assert np.hypot(*(centroid - [0.5, -0.5])) < 0.5
    assert np.hypot(*(simulate(mission).positions[-1, 0] - [0.5, -0.5])) < 0.5


def test_oc_foresees_a_target_and_a_zone_that_appear_and_move():
    target = gaussian([-0.5, -1.0], 0.3, velocity=[0.4, 0], begin=2.0)
    zone = circle([-1.3, 0.0], 0.5, velocity=[0.2, 0], begin=1.5)
    control = {"method": "oc", "profile": "paper", "kernel_std": 0.2, "epsilon": 1e-3}
    mission = scenario(
        robots={"positions": [[-1, 0]]}, target=[target], zone=[zone], duration=4, control=control
    )
    field, run = OptimalControl(*build_world_and_params(mission)), simulate(mission)
    for t in np.arange(field.steps + 1) * field.plan.step:
        x, y, _, density = field.snapshot(run.positions[0], t)
        inside = (np.hypot(x + 1.3 - 0.2 * t, y) < 0.5) & (t >= 1.5)
        assert 0.04 * (density[inside] ** 2).sum() <= 1e-3
    assert field.plan.nu.max() > 0
    assert np.hypot(*(run.positions[75, 0] - [-1, 0])) > 0.5
    assert np.hypot(*(run.positions[-1, 0] - [1.1, -1])) < 0.4


def test_oc_is_free_of_scale():
    def planned(metre, second):
        mission = scenario(
            duration=3 * second,
            dt=0.02 * second,
            arena={"bounds": [0, 0, 3 * metre, 3 * metre]},
            robots={"radius": 0.1 * metre, "max_speed": metre / second, "positions": [[metre, metre]]},
            target=[gaussian([2 * metre, 2 * metre], 0.3 * metre)],
            zone=[],
            control={"method": "oc"},
        )
        return OptimalControl(*build_world_and_params(mission))

    plain, vast, slow = planned(1, 1), planned(1000, 1), planned(1, 10)
    np.testing.assert_allclose(vast.plan.densities, plain.plan.densities, atol=0.01)
    # The paper's terminal cost counts as one second, so only the price of effort scales with time.
    assert slow.effort_weight == pytest.approx(100 * plain.effort_weight)


def test_seeds_share_a_plan_and_other_problems_do_not():
    def plan_of(**changes):
        return OptimalControl(
            *build_world_and_params(scenario(**{"duration": 0.5, "control": {"method": "oc"}} | changes))
        ).plan

    for change in (
        {"zone": [circle([-0.5, 0.5], 0.4, begin=0.3)]},
        {"target": [gaussian([0.5, -0.5], 0.5, end=0.3)]},
        {"robots": {"positions": np.add(table()["robots"]["positions"], 0.01).tolist()}},
        {"control": {"method": "oc", "effort_weight": 3.0}},
        {"control": {"method": "oc", "epsilon_c": 0.01}},
    ):
        assert plan_of(seed=1) is plan_of(seed=2) is not plan_of(**change)
    assert len(oc._plans) == oc.KEPT_PLANS


def test_a_plan_that_has_not_converged_says_so_every_time(monkeypatch):
    mission = scenario(duration=1, control={"method": "oc"})
    with warnings.catch_warnings(action="error"):
        assert Controller(mission)._method.notes == []
    monkeypatch.setattr(optimal_control_solver, "MAX_ITERATIONS", 2)
    monkeypatch.setattr(oc, "_plans", {})
    with pytest.warns(ScenarioWarning, match="has not converged: after 2 iterations") as caught:
        notes = Controller(mission)._method.notes + CentralSolver(*build_world_and_params(mission)).notes
    assert notes == [str(warning.message) for warning in caught]
    assert len(notes) == 2


def test_a_plan_that_starts_in_a_zone_says_so_and_leaves():
    control = {"method": "oc", "profile": "paper", "kernel_std": 0.2, "epsilon": 0.01}
    mission = scenario(robots={"positions": [[-0.4, 0.5]]}, duration=2, control=control)
    with pytest.warns(ScenarioWarning, match="cannot keep the density out of the zones"):
        run = simulate(mission)
    assert not run.feasible[0]
    assert run.feasible[50:].all()
    assert np.hypot(*(run.positions[-1, 0] - [-0.5, 0.5])) > 0.4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"control": {"method": "oc", "spacing": 0.01}}, "control.spacing: oc's plan .* Delete spacing"),
        ({"control": {"method": "oc", "kernel_std": 0.01}}, "control.kernel_std: oc's plan"),
        ({"control": {"method": "oc", "kernel_std": 0.001, "spacing": 0.2}}, "control.spacing: is so much"),
        ({"control": {"method": "oc"}, "duration": 3600}, "duration: oc's plan .* Shorten it"),
        ({"control": {"method": "sv-obc", "spacing": 0.001}}, "control.spacing: sv-obc would .* Raise it"),
        ({"control": {"method": "sv-obc", "spacing": 3.0}}, "control.spacing: leaves 2 by 2 nodes"),
    ],
)
def test_a_problem_that_does_not_fit_is_refused(changes, message, tmp_path):
    with pytest.raises(ScenarioError, match=message):
        Controller(scenario(**changes))
    result = call("check", write(tmp_path, table(**changes)))
    assert (result.exit_code, message.split(" .*")[0] in result.output) == (2, True)


def test_check_explains_a_coarsened_plan_and_warns_of_walls(tmp_path):
    arena = {"bounds": None, "points": [[-2, -2], [2, -2], [2, 2], [1, 2], [0.5, 0], [0, 2], [-2, 2]]}
    mission = table(duration=100, arena=arena, control={"method": "oc", "guidance": False})
    result = call("check", write(tmp_path, mission))
    assert result.exit_code == 0
    brief = call("check", write(tmp_path, mission | {"duration": 10}, "brief.toml"))
    coarse, fine = (re.search(r"(\d+) by \d+ nodes, with a no-flux", r.output)[1] for r in (result, brief))
    assert int(coarse) < int(fine)
    assert "effort_weight" in result.output
    assert "knows no walls" in result.output
