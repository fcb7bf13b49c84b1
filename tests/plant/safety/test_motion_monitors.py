import numpy as np
from sparseswarm.plant.safety.motion_monitors import DeviationMonitor

from sparseswarm.control.params import build_world_and_params
from support.missions import scenario


def test_noise_alone_makes_no_suspect_in_a_large_swarm():
    robots = {"positions": None, "count": 1000, "start": [-1.9, -1.9, 1.9, 1.9], "radius": 0.001}
    mission, random = scenario(robots=robots, zone=[]), np.random.default_rng(0)
    deviations, zeros = DeviationMonitor(mission, build_world_and_params(mission)[1]), np.zeros((1000, 3))
    for tick in range(400):
        measured = mission.robots.positions + random.normal(0, mission.noise.localization, (1000, 2))
        deviations.update(measured, zeros, zeros[:, :2], np.zeros(1000, bool), tick * 0.1)
        assert not deviations.suspects.any(), tick
