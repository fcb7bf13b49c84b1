"""Differential robots, limits on acceleration and mixed fleets, driven as a user's loop would drive them."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sparseswarm import Controller, build_scenario
from sparseswarm.control.safety import differential_steering
from sparseswarm.models.command_limits import CommandLimits
from sparseswarm.models.fleet import FleetModel
from sparseswarm.simulation.simulated_robots import SimulatedRobots
from support.missions import box, circle
from support.reference_gaps import smallest_gaps
from support.robot_limits import assert_within_limits

DT = 0.05
WHEELED = {"kinematics": "differential", "max_turn_rate": 3.0, "wheel_base": 0.2}
KINDS = {
    "holonomic": {},
    "sluggish": {"max_acceleration": 1.0},
    "differential": WHEELED,
    "forward only": WHEELED | {"reverse": False, "max_acceleration": 2.0},
    "lagging": WHEELED | {"response_time": 0.2, "latency": 0.1},
    "mixed": WHEELED
    | {
        "kinematics": ["holonomic", "differential"] * 3,
        "radius": [0.12, 0.1, 0.2] * 2,
        "max_speed": [1.0, 0.4, 0.6] * 2,
        "max_acceleration": [3.0, 0.5] * 3,
        "latency": [0.0, 0.0, 0.1] * 2,
    },
}
RING = [[1.2 * np.cos(angle), 1.2 * np.sin(angle)] for angle in np.arange(6) * np.pi / 3]


def table(robots, positions=RING, **changes):
    return {
        "duration": 12.0,
        "dt": DT,
        "arena": {"bounds": [-2, -2, 2, 2]},
        "robots": {"radius": 0.15, "max_speed": 0.8, "positions": positions} | robots,
        "noise": {"localization": 0.003, "motion": 0.05},
        "target": [circle([0, 0], 1.0)],
    } | changes


def driven(mission, nominal=None, truly=None, hold=1):
    """The true positions, and the twists. The robots are as `truly` says, and hold one command in twenty."""
    scenario = build_scenario(mission)
    controller = Controller(scenario, hold * DT)
    bodies = SimulatedRobots(build_scenario(mission | {"robots": mission["robots"] | (truly or {})}), 0)
    wheeled = scenario.robots.column("differential")[:, None] > 0
    positions, twists = [], []
    for tick in range(scenario.steps):
        step = controller.step(bodies.measure(), tick * DT, nominal and nominal(tick, bodies.positions))
        if not 0 < tick % 20 < hold:
            commands = np.where(wheeled, step.twists[:, ::2], step.velocities)
        bodies.move(commands, DT, DT)
        positions.append(bodies.positions)
        twists.append(step.twists)
    assert_within_limits(scenario, twists)
    return np.array(positions), np.array(twists)


def smallest_gap(mission, positions):
    return min(smallest_gaps(mission, DT * np.arange(len(positions)), positions).values())


def reckless(seed):
    """Full speed at the centre or at a wall, with a new mind each second."""
    aims = np.random.default_rng(seed).choice([0, 0, 1], (100, 6, 1)) * 9
    aims = aims * np.random.default_rng(seed).normal(size=(100, 6, 2))
    return lambda tick, positions: 9 * (aims[tick // 25] - positions)


@pytest.mark.parametrize("hold", [1, 6])
@pytest.mark.parametrize("kind", KINDS)
def test_no_nominal_velocity_brings_contact(kind, hold):
    mission = table(KINDS[kind], zone=[box(-0.2, 1.6, 0.2, 2)])
    twice = {
        key: (2 * np.array(KINDS[kind].get(key, 0.025))).tolist() for key in ("response_time", "latency")
    }
    positions, _ = driven(mission, reckless(hold), twice, hold)
    assert 0 < smallest_gap(mission, positions) < 0.2


@pytest.mark.parametrize("kind", ["holonomic", "differential"])
@pytest.mark.parametrize("limit", [0.3, 1.0, 8.0])
def test_a_loop_that_skips_ticks_still_brakes_in_time_and_within_the_limit(kind, limit):
    mission = table(KINDS[kind] | {"max_acceleration": limit}, [[-1.7, 0]], noise={})
    scenario = build_scenario(mission)
    controller, x, speeds = Controller(scenario), [-1.7], [0.0]
    for t in np.arange(0, 20, 4 * DT):
        speeds.append(controller.step([[x[-1], 0, 0]], t, nominal=[[0.8, 0]]).twists[0, 0])
        x.append(x[-1] + 4 * DT * speeds[-1])
    assert 1.7 < max(x) < 2 - 0.15
    assert np.abs(np.diff(speeds)).max() <= limit * 4 * DT + 1e-9


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_turning_while_it_rolls_would_swing_a_lagging_robot_into_a_wall(monkeypatch):
    """It runs along a wall, and is then told to drive straight at it. Its wheels hold that command."""
    lag = {"response_time": 0.4, "max_speed": 1.2, "max_turn_rate": 6.0, "wheel_base": 0.01, "reverse": False}
    mission = table(WHEELED | lag, [[-1.7, -1.8]], duration=3.5)

    def nominal(tick, _):
        return [[1.2, 0]] if tick < 40 else [[0, -1.2]]

    assert smallest_gap(mission, driven(mission, nominal, hold=6)[0]) > 0
    monkeypatch.setattr("sparseswarm.control.law.steer", differential_steering.steer.py_func)
    monkeypatch.setattr(differential_steering, "_safe_turn", lambda *_: 1.0)
    assert smallest_gap(mission, driven(mission, nominal, hold=6)[0]) < 0


@pytest.mark.parametrize("kind", ["holonomic", "sluggish", "differential", "forward only"])
def test_a_safe_velocity_that_the_robot_can_follow_passes_unchanged(kind):
    wide = {"arena": {"bounds": [-9, -9, 9, 9]}, "noise": {}, "duration": 2.0}
    speeds = np.minimum(0.04 * np.arange(1, 41), 0.8)
    _, twists = driven(table(KINDS[kind], [[0, 0]], **wide), lambda tick, _: [[speeds[tick], 0]])
    np.testing.assert_allclose(twists[:, 0], np.outer(speeds, [1, 0, 0]), atol=1e-9)


@pytest.mark.parametrize("reverse", [True, False])
def test_a_robot_in_a_slot_turns_on_the_spot_drives_out_and_rests(reverse):
    walls = [box(-2, 0.18, -1, 0.4), box(-2, -0.4, -1, -0.18)]
    robots = WHEELED | {"reverse": reverse, "yaws": 1.9}
    mission = table(robots, [[-1.8, 0]], zone=walls, target=[circle([1, 1], 0.3)])
    positions, twists = driven(mission)
    assert smallest_gap(mission, positions) > 0
    assert np.linalg.norm(positions[-1, 0] - [1, 1]) < 0.05
    assert not twists[-40:].any()
    assert twists[:, 0, 0].min() > -0.1  # The way is long, so it does not back out.


@pytest.mark.parametrize("reverse", [True, False])
def test_a_robot_backs_up_a_short_way_if_it_may(reverse):
    mission = table(WHEELED | {"reverse": reverse}, [[0, 0]], target=[circle([-0.2, 0], 0.3)], duration=4.0)
    positions, twists = driven(mission)
    assert np.linalg.norm(positions[-1, 0] - [-0.2, 0]) < 0.05
    assert (abs(DT * twists[:, 0, 2].sum()) < 1) == reverse


def test_a_small_robot_comes_nearer_to_a_small_one_than_to_a_large_one():
    starts = [[-1, -1], [0, -1], [-1, 1], [0, 1]]
    mission = table({"radius": [0.05, 0.05, 0.05, 0.4]}, starts, noise={}, duration=4.0)
    positions, _ = driven(mission, lambda *_: [[0.5, 0], [0, 0]] * 2)
    apart = np.linalg.norm(positions[-1, ::2] - positions[-1, 1::2], axis=1)
    np.testing.assert_allclose(apart - [0.1, 0.45], 0.02, atol=0.015)


def test_a_simulated_differential_robot_follows_its_equations():
    robots = WHEELED | {"response_time": 0.2, "latency": 0.1, "yaws": 0.5}
    bodies = SimulatedRobots(build_scenario(table(robots, [[0, 0]], noise={})), 0)

    def command(t):
        return np.array([0.6, 0.0] if 0 <= t < 0.5 else [0.2, 2.0] if 0.5 <= t < 1 else [0.0, 0.0])

    def rates(t, state):
        _, _, yaw, v, turn = state
        return v * np.cos(yaw), v * np.sin(yaw), turn, *((command(t - 0.1) - state[3:]) / 0.2)

    for tick in range(40):
        bodies.move(command((tick + 0.5) * DT)[None], DT, DT)
    exact = solve_ivp(rates, (0, 2), [0, 0, 0.5, 0, 0], max_step=0.002).y[:3, -1]
    np.testing.assert_allclose([*bodies.positions[0], bodies.yaws[0]], exact, atol=2e-3)


def test_any_velocities_become_commands_within_the_limits():
    scenario = build_scenario(table(KINDS["mixed"] | {"reverse": [True, True, False] * 2}))
    fleet, random, yaws = FleetModel(scenario), np.random.default_rng(0), np.zeros(6)
    limits = CommandLimits(fleet, DT)
    commands = [
        limits.commands(wanted, yaws)[0] for wanted in random.normal(size=(9, 6, 2)).repeat(20, axis=0)
    ]
    assert_within_limits(scenario, [fleet.twists(command, yaws) for command in commands])
    assert np.abs(commands).max(axis=(0, 2)).min() > 0.3


def test_differential_robots_need_yaws():
    with pytest.raises(ValueError, match=r"\[x, y, yaw\]"):
        Controller(build_scenario(table(WHEELED))).step(RING, 0.0)
