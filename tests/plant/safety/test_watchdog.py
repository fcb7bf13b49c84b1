import numpy as np
import pytest

from sparseswarm.comms.messages import DriveCommand, Measurement
from support.missions import circle, scenario
from support.virtual_network import Network

LONE = {"robots": {"positions": [[-1.5, 0]]}, "target": [circle([1.5, 0], 0.3)], "zone": [], "duration": 3}


def with_commands(delay):
    def delays(receiver, envelope, t):
        return (
            delay
            if isinstance(envelope.body, DriveCommand) and 1.0 <= envelope.body.tick * 0.02 < 2.0
            else [0.001]
        )

    skew = {"kind": "clock", "who": "plant", "offset": 500.0}
    network = Network(scenario(**LONE, fault=[skew]), "realtime", delays)
    return network, network.play()


@pytest.mark.parametrize("delay", [[], [0.35]], ids=["lost", "expired on arrival"])
def test_a_robot_parks_one_lifetime_after_its_last_pose_and_then_resumes(delay):
    network, run = with_commands(delay)
    moving = np.diff(run.positions[:, 0], axis=0).any(axis=1)
    still = run.times[:-1][~moving]
    # The last promise, made at 2 s, has half a lifetime to run.
    assert (still[0], still[-1]) == pytest.approx((0.98 + 0.3, 2 + 0.15 - 0.01), abs=0.021)
    assert [event.kind for event in network.events] == ["parked", "absent", "driven"]
    assert (network.plant.dropped["stale"] > 0) == bool(delay)


def test_the_plant_keeps_the_coordinators_time_though_their_clocks_differ():
    network, _ = with_commands([0.001])
    poses = [envelope for _, _, envelope in network.sent if isinstance(envelope.body, Measurement)]
    assert max(abs(pose.time - network.coordinator.origin - pose.body.t) for pose in poses) < 1e-3
    assert network.t == pytest.approx(3.0, abs=0.01)
