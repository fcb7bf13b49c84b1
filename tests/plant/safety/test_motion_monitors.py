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
        deviations.update(measured, zeros, zeros[:, :2], np.zeros(1000, bool), tick * 0.1)
        assert not deviations.suspects.any(), tick


@pytest.mark.parametrize("lag", [(0.1, 0.0), (0.0, 0.1)])
def test_unstated_lag_of_either_kind_makes_no_suspect(lag):
    robots = {"positions": [[0, 0]], "radius": 0.01}
    mission = scenario(dt=0.05, robots=robots, noise={"localization": 0.0, "motion": 0.0}, zone=[])
    params = build_world_and_params(mission)[1]
    deviations, odometers = DeviationMonitor(mission, params), np.zeros((1, 3))
    true, assumed = ActuatorLag(*lag, 1), params.model.mid_lag(1)
    for tick in range(40):
        driven = np.array([[0.05, 0, 0.05]]) * (tick < 4)
        odometers += driven
        true.add(driven[:, :2], 0.05)
        assumed.add(driven[:, :2], 0.05)
        deviations.update(
            odometers[:, :2] - true.pending, odometers, assumed.pending, np.zeros(1, bool), tick / 20
        )
        assert not deviations.suspects.any(), tick
