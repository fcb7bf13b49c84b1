"""Whatever the watchdog has to make up for, a velocity that the wheels hold must not reach a wall."""

import numpy as np
import pytest
from sparseswarm.plant.safety.watchdog import Watchdog

from sparseswarm.comms.messages import DriveCommand
from sparseswarm.control.params import limits_of
from sparseswarm.scenario.model import Mission
from support.missions import scenario

WALL = 0.6  # The stopping point may go as far as this x.


@pytest.mark.parametrize("soft_start", [False, True])
@pytest.mark.parametrize("loss", [0.0, 0.5, 0.85])
def test_a_held_velocity_stays_short_of_the_wall(soft_start, loss):
    mission = Mission(scenario(), 0, "hardware")
    dt, gain = mission.scenario.dt, limits_of(mission.scenario, mission.hold).cbf_gain
    watchdog = Watchdog(mission, np.ones(mission.scenario.count, bool), soft_start)
    random = np.random.default_rng(0)
    stop = 0.0
    for tick in range(400):
        t = tick * dt
        speed = min(gain * (WALL - stop), 1.0)
        stop += speed * dt
        watchdog.aim()
        if random.random() >= loss:
            command = DriveCommand(tick, t + 0.3, (speed, 0.0), (stop, 0.0), True)
            assert watchdog.on_command(0, command, tick, t, realtime=True) is None
        assert watchdog.odometers[0, 0] + watchdog.velocities[0, 0] * mission.hold < WALL + 1e-6
        watchdog.drive(t, t + dt)
    assert watchdog.odometers[0, 0] == pytest.approx(WALL, abs=1e-3)
