"""Bodies, against closed forms."""

import math
from random import Random

import numpy as np
import pytest
from sparseswarm.plant.emulator.robot_dynamics import Body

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
