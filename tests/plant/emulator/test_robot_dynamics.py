"""Bodies, against closed forms."""

import math
from random import Random

import numpy as np
import pytest
from sparseswarm.plant.emulator.robot_dynamics import Body, ChassisCommand

from support.emulated_lab import lab_scenario


def body(quirks=True, **changes):
    made = Body(lab_scenario(**changes), (0.0, 0.0), Random(1), quirks, 0.0)
    made.yaw, made.mode = math.pi / 2, "free"
    return made


@pytest.mark.parametrize("t", [0.04, 0.123, 2.0])
def test_a_step_response_is_late_and_of_first_order(t):
    robot = body()
    robot.set_speed(0.3, 0.2, 0, 0.0)
    robot.advance(t)
    acting = max(0, t - 0.05)
    distance = acting - 0.15 * (1 - math.exp(-acting / 0.15))
    # Facing up, its right is +x.
    assert (robot.x, robot.y) == pytest.approx((0.2 * distance, 0.3 * distance))


def test_a_steady_turn_draws_a_circle_clockwise():
    robot = body()
    robot.set_speed(0.5, 0, math.degrees(1), 0.0)
    robot.advance(3.0)
    centre = robot.x + 0.5 * math.sin(robot.yaw), robot.y - 0.5 * math.cos(robot.yaw)
    for t in (4.0, 5.0, 7.5):
        robot.advance(t)
        assert math.dist((robot.x, robot.y), centre) == pytest.approx(0.5, abs=1e-4)


def test_a_zero_speed_turns_slowly_and_zero_wheels_do_not():
    robot = body(noise={"localization": 0.0, "motion": 0.3})
    robot.set_speed(0, 0, 0, 0.0)
    robot.advance(10.0)
    assert 9 < abs(math.degrees(robot.yaw) - 90) < 20
    robot.set_wheels((0, 0), (0, 0), 10.0)
    robot.advance(12.0)
    yaw = robot.yaw
    robot.advance(20.0)
    assert (robot.x, robot.y, robot.yaw) == (0, 0, yaw)


def test_without_quirks_nothing_drifts():
    robot = body(quirks=False)
    robot.set_speed(0, 0, 0, 0.0)
    robot.advance(10.0)
    assert robot.yaw == math.pi / 2


def test_slip_is_the_scenarios():
    robot = body(noise={"localization": 0.0, "motion": 0.3})
    robot.set_speed(0.3, 0, 0, 0.0)
    positions = [robot.advance(t) or robot.x for t in np.arange(0, 100, 0.05)]
    slips = np.diff(positions) / 0.05
    assert np.abs(slips).max() <= 0.3 * 0.3 + 1e-9
    assert slips.std() == pytest.approx(0.3 * 0.3 * 0.3, rel=0.2)


def test_a_scenarios_own_lag_replaces_the_usual_one():
    robot = body(robots={"response_time": 0.5, "latency": 0.25})
    robot.set_speed(0.2, 0, 0, 0.0)
    robot.advance(0.75)
    assert robot.y == pytest.approx(0.2 * 0.5 / math.e)


BASE = {"kinematics": "differential", "max_turn_rate": 2.0, "wheel_base": 0.2}


@pytest.mark.parametrize(
    ("changes", "command", "velocity"),
    [
        ({}, (0.1, 0.2, 0.5), (0.1, 0, 0.5)),
        ({}, (0, 0, -5), (0, 0, -2)),
        ({}, (-0.4, 0, 2), (-0.2, 0, 1)),
        ({"wheel_base": None}, (0.6, 0, 2), (0.3, 0, 2)),
        ({"reverse": False}, (-0.1, 0, 1), (0, 0, 1)),
    ],
)
def test_a_differential_robot_keeps_to_its_limits(changes, command, velocity):
    robot = body(robots={key: value for key, value in (BASE | changes).items() if value is not None})
    robot.on_command(ChassisCommand("speed", *command), 0.0)
    robot.advance(4.0)
    assert robot.velocity == pytest.approx(velocity, abs=1e-6)


def test_a_differential_robot_neither_slips_sideways_nor_drifts():
    robot = body(robots=BASE, noise={"motion": 0.5})
    robot.set_speed(0.2, 0.2, 0, 0.0)
    robot.set_speed(0, 0, 0, 1.0)
    robot.advance(5.0)
    assert (robot.x, robot.yaw) == pytest.approx((0, math.pi / 2)) and 1e-4 < abs(robot.y - 0.2) < 0.05


@pytest.mark.parametrize("kinematics", [{}, BASE])
def test_speeding_up_and_braking_keep_to_the_acceleration_limit(kinematics):
    robot = body(robots=kinematics | {"max_acceleration": 0.2, "response_time": 1e-3})
    robot.set_speed(0.3, 0, 0, 0.0)
    robot.advance(1.05)
    assert robot.y == pytest.approx(0.2 / 2)
    robot.halt(1.95)
    robot.advance(6.0)
    assert robot.y == pytest.approx(0.3 * 1.95, abs=2e-3)  # Braking makes good what speeding up lost.


def test_each_robot_has_its_own_kinematics_speed_lag_and_yaw():
    robots = BASE | {"kinematics": ["holonomic", "differential"], "max_speed": [0.5, 0.1], "yaws": [0, 1.0]}
    scenario = lab_scenario(robots=robots | {"latency": [0.1, 1.0], "response_time": [1e-3, 0.2]})
    quick, slow = (Body(scenario, (0.0, 0.0), Random(1), False, 0.0, index) for index in (0, 1))
    for robot in (quick, slow):
        robot.set_speed(0.3, 0.4, 0, 0.0)
        robot.advance(4.0)
    assert math.hypot(quick.x, quick.y) == pytest.approx(0.5 * 3.899)
    assert (slow.x, slow.y) == pytest.approx((0.28 * math.cos(1), 0.28 * math.sin(1)))
