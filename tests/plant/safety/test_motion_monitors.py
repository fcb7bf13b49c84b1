import numpy as np
import pytest
from sparseswarm.plant.safety.motion_monitors import DeviationMonitor

from sparseswarm.control.params import build_world_and_params
from sparseswarm.models.actuator_lag import ActuatorLag
from support.missions import scenario


def test_noise_alone_makes_no_suspect_in_a_large_swarm():
    robots = {"positions": None, "count": 1000, "start": [-1.9, -1.9, 1.9, 1.9], "radius": 0.001}
    mission, random = scenario(robots=robots, zone=[]), np.random.default_rng(0)
    deviations, zeros = DeviationMonitor(mission, build_world_and_params(mission)[1]), np.zeros((1000, 3))
    for tick in range(400):
        measured = mission.robots.positions + random.normal(0, mission.noise.localization, (1000, 2))
        deviations.update(measured, zeros, np.zeros(1000, bool), tick * 0.1)
        assert not deviations.suspects.any(), tick


@pytest.mark.parametrize("lag", [(0.1, 0.0), (0.0, 0.1), (0.04, 0.06), (0.0, 0.0)])
@pytest.mark.parametrize("sign", [1, -1])
def test_only_a_wrong_sign_makes_a_suspect_under_unstated_lag_and_fitful_commands(lag, sign):
    robots = {"positions": [[0, 0]], "radius": 0.01}
    mission = scenario(dt=0.04, robots=robots, noise={"localization": 0.0, "motion": 0.0}, zone=[])
    deviations, odometers = DeviationMonitor(mission, build_world_and_params(mission)[1]), np.zeros((1, 3))
    true, random, suspected = ActuatorLag(*lag, 1), np.random.default_rng(0), False
    for tick in range(1, 300):
        driven = np.array([[*random.uniform(-0.02, 0.04, 2), 0.04]]) * (random.random() < 0.3)
        odometers += driven
        true.add(driven[:, :2], 0.04)
        deviations.update(sign * (odometers[:, :2] - true.pending), odometers, np.zeros(1, bool), tick * 0.04)
        suspected |= deviations.suspects.any()
    assert suspected == (sign < 0)
