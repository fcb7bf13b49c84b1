"""A tracker that repeats a hidden body's last pose, with noise and without, judged on true positions."""

import numpy as np
import pytest

from sparseswarm import build_scenario
from support.missions import box, table
from support.reference_gaps import assert_no_contact
from support.virtual_network import Network

# r0 must pass the place where r1 starts, and a wall stands behind the target.
FILE = {
    "dt": 0.1,
    "duration": 7.0,
    "robots": {"positions": [[-0.6, 0.0], [0.2, 0.0]], "max_speed": 0.8, "response_time": 0.1},
    "target": [box(1.3, -0.6, 1.9, 0.6)],
    "zone": [],
}
EXACT = {"localization": 0.0, "motion": 0.0}
NOISY = {"localization": 0.005, "motion": 0.1}


def played(kind, noise, **times):
    mission = table(**FILE, noise=noise, fault=[{"kind": kind, "who": "r1", **times}])
    assert_no_contact(mission, run := (network := Network(build_scenario(mission))).play())
    return network, run


@pytest.mark.parametrize("noise", [EXACT, NOISY])
def test_a_hidden_robot_is_parked_at_once_and_the_other_goes_round_it(noise):
    network, run = played("held-pose", noise, begin=0.5)
    way = np.linalg.norm(run.positions[5:, 1] - run.positions[5, 1], axis=1)
    assert way.max() < 0.8 * (0.1 + 0.1 + 0.3 * (noise is EXACT)) + 0.02  # A tick, its lag, and the doubt.
    assert np.isnan(run.measured[6:, 1]).all()
    assert run.absent[-1].tolist() == [False, True]
    assert run.positions[-1, 0] == pytest.approx((1.6, 0), abs=0.1)
    assert "does not change" in next(event.text for event in network.events if event.kind == "unseen")
    if noise is NOISY:  # It cannot be stuck, so nothing is gained by trying it.
        assert not network.times_of("stuck")
        assert np.ptp(run.positions[30:, 1], axis=0).max() < 1e-6


@pytest.mark.parametrize(("kind", "noise"), [("held-pose", NOISY), ("stuck", EXACT)])
def test_it_rejoins_once_its_pose_changes(kind, noise):
    _, run = played(kind, noise, begin=0.3, end=2)
    assert run.absent[15, 1]
    assert not run.absent[-1].any()
    assert (run.positions[-1, :, 0] > 1.3).all()


def test_a_noiseless_robot_that_has_driven_and_is_parked_is_still_seen():
    network, run = played("kill", EXACT, begin=0.6)
    assert (run.measured[-1, 1] == run.measured[-2, 1]).all()
    assert np.isfinite(run.measured).all()
    assert not network.times_of("unseen")


def test_a_stop_ends_a_jog_at_once_and_no_other_follows():
    network = Network(build_scenario(table(**FILE, noise=EXACT, fault=[{"kind": "held-pose", "who": "r1"}])))
    while network.now < 10 and not network.times_of("stuck"):
        network.play(network.now + 0.01)
    jogs = network.plant._role._supervisor.jogs
    assert jogs.velocities[1].any()
    network.order("plant", "stop")
    assert not jogs.velocities.any()
    run = network.play_to(5)
    assert np.ptp(run.positions[25:, 1], axis=0).max() < 1e-6
