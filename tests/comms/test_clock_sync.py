import numpy as np
import pytest

from sparseswarm.comms.clock_sync import Clock


@pytest.mark.parametrize("drift", [0.0, 200e-6, -400e-6])
def test_swarm_time_is_within_its_bound_and_never_steps_back(drift):
    clock, random, times = Clock(), np.random.default_rng(0), []

    def local(t):
        return 500 + t * (1 + drift)

    for t in np.arange(0, 120, 0.2):
        there, back = 1e-4 + random.exponential(0.004), 1e-4 + random.exponential(0.001)
        clock.add(local(t), t + there, local(t + there + back))
        times.append(clock.time(local(t + 0.1)))
        assert abs(times[-1] - (t + 0.1)) <= clock.error(local(t + 0.1))
    assert (np.diff(times) >= 0).all()
    assert clock.error(local(120)) < 0.002
    assert clock.time(local(150)) == pytest.approx(150, abs=0.002)
