"""Commands name where to stop, so that one that is lost, late or repeated does no harm."""

import math

import numpy as np
import pytest
from sparseswarm.agents.stopping_point import StoppingPoint, ramp

from sparseswarm.comms.messages import DriveCommand, Measurement
from sparseswarm.control.neighbour_reports import reach
from sparseswarm.control.params import build_world_and_params
from support.missions import circle, scenario
from support.virtual_network import Network

PARAMS = build_world_and_params(scenario())[1]
LIMITS = PARAMS.limits


def measurement(tick, odometer, inhibited_tick=-1):
    return Measurement(tick, tick * LIMITS.dt, (0, 0), 0.0, (*odometer, 0), tick - 1, inhibited_tick, (), ())


@pytest.mark.parametrize("seed", range(3))
def test_it_never_goes_further_than_its_neighbours_work_out_from_any_earlier_state(seed):
    random, stop = np.random.default_rng(seed), StoppingPoint(LIMITS, PARAMS.fleet[0])
    point, states, tightest = (0, 0), [], 0
    for tick in np.flatnonzero(random.random(300) < 0.7).tolist():
        now = measurement(tick, point)
        stop.on_measurement(now)
        states.append((now.t, point, stop.speed, stop.overdue(now.t)))
        point = stop.steer(now, float(tick // 30 % 2), 0.0, float(tick // 30 % 2))
        for t, then, speed, overdue in states[-15:]:
            share = math.dist(then, point) / reach(*ramp(LIMITS), speed, now.t - t + LIMITS.dt + overdue)
            tightest = max(tightest, share)
    assert tightest == pytest.approx(1, abs=1e-9)
    assert point[0] > 2


def test_it_waits_for_an_odometer_that_does_not_follow_and_starts_afresh_once_inhibited():
    stop = StoppingPoint(LIMITS, PARAMS.fleet[0])
    for tick in range(100):
        leads = stop.on_measurement(now := measurement(tick, (0, 0)))
        stop.steer(now, 1.0, 0.0, 1.0)
    assert leads[0, -1, 0] == pytest.approx(LIMITS.max_true_speed * LIMITS.lifetime, abs=LIMITS.dt)
    assert not stop.on_measurement(measurement(100, (0, 0), inhibited_tick=100)).any()


def test_a_robot_at_full_speed_goes_no_further_than_its_last_command_says():
    stops = {}

    def delays(receiver, envelope, t):
        if not isinstance(command := envelope.body, DriveCommand):
            return [0.001]
        stops[command.tick] = command.stop
        return [0.001, 0.1, 0.2] if command.tick <= 50 else []

    lone = {"robots": {"positions": [[-1.5, 0]]}, "target": [circle([1.5, 0], 0.3)], "zone": []}
    run = Network(scenario(**lone, noise={"motion": 0.0}, duration=2), "realtime", delays).play()
    assert np.linalg.norm(run.velocities[48, 0]) > 0.99
    assert run.positions[-1, 0] - run.positions[0, 0] == pytest.approx(stops[50], abs=1e-9)
