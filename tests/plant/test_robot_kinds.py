"""Differential robots and limits on acceleration, through the agents and the plant."""

import numpy as np
import pytest
from sparseswarm.plant.backends.simulated import SimBackend

from sparseswarm import build_scenario, simulate
from support.missions import table
from support.robot_limits import assert_within_limits
from support.virtual_network import Network

FLEET = {
    "kinematics": ["differential", "holonomic", "differential"],
    "radius": [0.1, 0.05, 0.08],
    "max_speed": [0.8, 1.0, 0.6],
    "max_turn_rate": 4.0,
    "wheel_base": [0.15, 0.01, 0.1],
    "max_acceleration": [4.0, 3.0, 9.0],
    "reverse": [False, True, True],
    "latency": [0.0, 0.05, 0.1],
    "yaws": [3.0, 0.0, 1.5],
}


def mission(**changes):
    plain = table(dt=0.05, **changes)
    return build_scenario(plain | {"robots": FLEET | {"positions": plain["robots"]["positions"][:3]}})


def test_lockstep_equals_simulate():
    scenario = mission(duration=3.0)
    run, simulated = Network(scenario, "lockstep").play(), simulate(scenario)
    for name in ("positions", "yaws", "velocities"):
        np.testing.assert_allclose(getattr(run, name), getattr(simulated, name), rtol=0, atol=1e-9)


def test_on_a_bad_link_the_robots_get_no_command_beyond_a_limit_and_come_to_rest(monkeypatch):
    sent, move = {}, SimBackend.move

    def spy(backend, commands, seconds, t, elapsed):
        sent[int(t / 0.05 + 1e-6)] = commands * (seconds > 0)[:, None]  # The last of each tick.
        move(backend, commands, seconds, t, elapsed)

    monkeypatch.setattr(SimBackend, "move", spy)
    faults = [{"kind": "loss", "rate": 0.2}, {"kind": "reorder", "seconds": 0.08}]
    faults += [{"kind": "partition", "who": ["plant"], "begin": 1.5, "end": 2.5}]
    scenario = mission(duration=12.0, fault=faults)
    run = simulate(scenario)
    first, second = np.moveaxis([*sent.values()], 2, 0)
    wheeled = np.array([True, False, True])
    twists = np.stack([first, second * ~wheeled, second * wheeled], axis=2)
    assert_within_limits(scenario, twists)
    assert np.linalg.norm(run.positions[-1] - run.positions[0], axis=1).min() > 1
    assert twists[-20:, wheeled].any(axis=2).mean() < 0.3


@pytest.mark.parametrize("stuck", [True, False])
def test_a_robot_that_cannot_turn_to_its_route_is_found_stuck(stuck):
    faults = [{"kind": "stuck", "who": ["r0"]}] if stuck else []
    network = Network(mission(duration=2.5, fault=faults))
    run = network.play()
    assert bool(network.times_of("stuck")) == stuck
    assert run.absent[:, 0].any() == stuck
