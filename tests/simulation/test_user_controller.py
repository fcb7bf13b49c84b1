"""A user's controller in `simulate`, alone and through the safety filter, for every robot model."""

import functools
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

from sparseswarm import Controller, ScenarioError, ScenarioWarning, build_scenario, load_run, simulate
from support.cli import call, write
from support.missions import circle, scenario, table
from support.own_controllers import write_controllers
from support.reference_gaps import smallest_gaps

WHEELS = {"kinematics": "differential", "max_turn_rate": 3.0, "wheel_base": 0.15}
MODELS = {
    "holonomic": {},
    "lagging": {"response_time": 0.15, "latency": 0.1},
    "sluggish": {"max_acceleration": 1.0},
    "differential": WHEELS,
    "forward only": WHEELS | {"reverse": False, "max_acceleration": 1.0, "latency": 0.1},
    "mixed": WHEELS | {"kinematics": 3 * ["differential", "holonomic"], "max_speed": 2 * [1.0, 0.6, 0.8]},
}
STILL = {"localization": 0.0, "motion": 0.0}


def steering(law):
    """A controller that returns `law(measured, t)`."""
    return lambda _: SimpleNamespace(step=law)


def filtered(law):
    def make(scenario):
        safety = Controller(scenario, hold=scenario.dt)
        return SimpleNamespace(step=lambda measured, t: safety.step(measured, t, nominal=law(measured, t)))

    return make


def test_a_seed_gives_every_controller_the_same_noise():
    def vandal(measured, t):
        measured[:] = 0
        return measured

    plan = scenario(duration=0.2)
    ours = simulate(plan, 3)
    theirs = simulate(plan, 3, steering(vandal))
    for noise in (
        lambda run: run.measured - run.positions,
        lambda run: np.diff(run.positions, axis=0) - plan.dt * run.velocities[:-1],
    ):
        np.testing.assert_allclose(noise(theirs), noise(ours), atol=1e-12)
        assert noise(ours).std() > 1e-4


def test_the_built_in_controller_is_a_contender_too():
    plan = scenario(duration=1.0, dt=0.05, robots=MODELS["mixed"] | {"max_acceleration": 1.0})
    with warnings.catch_warnings(action="error", category=ScenarioWarning):
        again = simulate(plan, 1, functools.partial(Controller, hold=plan.dt))
    np.testing.assert_allclose(again.positions, simulate(plan, 1).positions, atol=1e-9)


def test_commands_are_cut_to_each_robot_s_limits_and_that_is_reported():
    robots = {"positions": [[-1, -1], [1, -1]], "max_speed": [1.0, 0.5], "max_acceleration": 2.0}
    plan = scenario(duration=1.0, dt=0.1, robots=robots, noise=STILL)
    with pytest.warns(ScenarioWarning, match="asked for more than the robots' limits"):
        run = simulate(plan, controller=steering(lambda measured, t: [[3, 4], [0, 0.1]]))
    speeds = np.minimum(0.2 * np.arange(1, 11), 1)
    np.testing.assert_allclose(run.velocities[:-1, 0], np.outer(speeds, [0.6, 0.8]), atol=1e-12)
    np.testing.assert_allclose(run.positions[-1, 1], [1, -0.9])
    assert "on 10 of 10 ticks, first at 0 s" in run.summary()["events"][0]["text"]


def test_a_differential_robot_turns_toward_its_velocity():
    plan = scenario(duration=3.0, dt=0.05, robots=WHEELS | {"positions": [[1, -1]]}, noise=STILL)
    run = simulate(plan, controller=steering(lambda measured, t: [[0.03, 0.4]]))
    assert run.yaws[-1, 0] == pytest.approx(np.arctan2(0.4, 0.03), abs=0.01)
    assert np.abs(np.diff(run.yaws[:, 0])).max() <= 3.0 * 0.05 + 1e-12
    np.testing.assert_allclose(run.velocities[-2, 0], [0.03, 0.4], atol=0.005)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (lambda measured, t: measured.T, r"at 0 s returned shape \(2, 6\).*\(6, 2\)"),
        (lambda measured, t: None, "returned None"),
        (lambda measured, t: {"r0": 1}, "returned a dict"),
        (lambda measured, t: np.where(t * measured > 0.02, np.nan, 0), "at 0.02 s returned NaN for r0"),
        (lambda measured, t: measured + np.inf, "infinite velocity for r0"),
        (lambda measured, t: {}["gain"], r"raised KeyError: 'gain' \(test_user_controller.py, line \d+\)"),
        (None, r"no method step. Give it step\(self, measured, t\)"),
    ],
)
def test_a_faulty_controller_is_told_what_it_did(law, message):
    plan = scenario(robots={"positions": [[1.5, 1.5 - 0.5 * n] for n in range(6)]})
    with pytest.raises(ValueError, match=message):
        simulate(plan, controller=steering(law))


def test_an_instance_and_a_scenario_with_faults_are_refused():
    with pytest.raises(TypeError, match="Give the class itself"):
        simulate(scenario(), controller=Controller(scenario()))
    with pytest.raises(ScenarioError, match="has no agents"):
        simulate(scenario(fault=[{"kind": "loss", "rate": 0.1}]), controller=Controller)


def test_the_command_keeps_a_run_up_to_its_controller_s_fault(tmp_path, monkeypatch):
    write_controllers(tmp_path)
    monkeypatch.chdir(tmp_path)
    result = call("simulate", write(tmp_path, table(target=[])), "--controller=mine:Tiring", "--out=out")
    assert result.exit_code == 1 and "Tiring.step at 0.1 s returned NaN" in result.output
    assert len(load_run("out").times) == 5
    assert "controller Tiring" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.filterwarnings("ignore:.*asked for more")
@pytest.mark.parametrize("model", ["lagging", "forward only", "mixed"])
def test_the_filter_keeps_a_reckless_controller_from_touching_anything(model):
    def reckless(measured, t):
        """All rush at one place beside the zone, then through the zone, and on into a corner."""
        return 5 * (np.array([0.2, -0.2] if t < 3 else [-3, 3]) - measured[:, :2])

    mission = table(duration=8.0, dt=0.05, robots=MODELS[model], target=[], zone=[circle([-0.8, 0.5], 0.4)])
    bare, safe = (simulate(build_scenario(mission), 0, make(reckless)) for make in (steering, filtered))
    assert max(smallest_gaps(mission, bare.times, bare.positions).values()) < 0
    gaps = smallest_gaps(mission, safe.times, safe.positions)
    assert min(gaps.values()) > 0 and gaps["body"] < 0.4 and gaps["zone"] < 0.3


@pytest.mark.parametrize("model", MODELS)
def test_a_safe_velocity_that_the_robot_can_follow_passes_unchanged(model):
    def gentle(measured, t):
        return np.tile([min(0.5 * t, 0.4), 0.0], (6, 1))

    robots = MODELS[model] | {"positions": [[0, 3 * n] for n in range(6)]}
    plan = scenario(
        duration=1.5, dt=0.05, arena={"bounds": [-5, -5, 20, 20]}, robots=robots, noise=STILL, zone=[]
    )
    run = simulate(plan, controller=filtered(gentle))
    np.testing.assert_allclose(run.velocities[:-1], [gentle(None, t) for t in run.times[:-1]], atol=1e-9)
