import numpy as np
import pytest

from sparseswarm import build_scenario, simulate
from sparseswarm.comms.messages import Measurement
from sparseswarm.scenario.model import COORDINATOR
from support.missions import box, circle, scenario, table
from support.reference_gaps import assert_no_contact
from support.virtual_network import Network


@pytest.mark.parametrize("profile", ["safe", "paper"])
@pytest.mark.parametrize("coupling", ["local", "joint"])
@pytest.mark.parametrize("method", ["rv-obc-v", "rv-obc"])
def test_lockstep_equals_simulate_however_messages_are_delayed(method, coupling, profile):
    control, random = {"method": method, "coupling": coupling, "profile": profile}, np.random.default_rng(0)
    mission = scenario(control=control, zone=[circle([-0.5, 0.5], 0.4, velocity=[0.1, 0])], duration=2.5)
    run = Network(mission, "lockstep", lambda *_: random.exponential(0.002, 1)).play()
    np.testing.assert_allclose(run.positions, simulate(mission).positions, rtol=0, atol=1e-9)


def test_an_agent_hears_only_its_own_pose_and_never_a_true_one():
    network = Network(scenario(duration=0.2), "lockstep")
    run = network.play()
    poses = [
        (int(to[-1]), envelope.body)
        for to, _, envelope in network.sent
        if isinstance(envelope.body, Measurement)
    ]
    assert len(poses) == 60
    assert all(pose.position == tuple(run.measured[pose.tick, robot]) for robot, pose in poses)


@pytest.mark.parametrize("coupling", ["local", "joint"])
def test_in_real_time_the_swarm_arrives_despite_loss_copies_and_disorder(coupling):
    mission, random = table(control={"coupling": coupling}, duration=8), np.random.default_rng(1)
    network = Network(
        build_scenario(mission), "realtime", lambda *_: random.exponential(0.008, random.binomial(2, 0.7))
    )
    run = network.play()
    assert_no_contact(mission, run)
    assert tuple(run.positions[-1].mean(axis=0)) == pytest.approx((0.5, -0.5), abs=0.08)
    assert network.plant.dropped["out of order"] > 0


def test_robots_hold_while_a_neighbour_is_silent_and_then_go_on():
    def delays(receiver, envelope, t):
        return [] if envelope.sender == "agent-r1" and receiver == "agent-r0" and 0.5 < t < 4 else [0.001]

    mission = table(
        robots={"positions": [[-1.5, 0], [-1.5, 1]]}, target=[box(1, -1, 2, 1)], zone=[], duration=8
    )
    network = Network(build_scenario(mission), "realtime", delays)
    run = network.play()
    assert_no_contact(mission, run)
    assert not run.velocities[75:200, 0].any()
    assert run.positions[-1, 0, 0] > 1
    events = [event for event in network.events if event.source == "agent-r0"]
    assert [event.kind for event in events] == ["holds", "still holds", "drives on"]
    assert "r1" in events[1].text


@pytest.mark.parametrize(("coupling", "held_by"), [("local", 1.55), ("joint", 0.85)])
def test_robots_hold_when_the_coordinator_is_silent(coupling, held_by):
    def delays(receiver, envelope, t):
        return [] if envelope.sender == COORDINATOR and t > 0.5 else [0.001]

    mission = scenario(
        robots={"positions": [[-1.5, -1.5], [1.5, 1.5]]}, control={"coupling": coupling}, duration=2.5
    )
    run = Network(mission, "realtime", delays).play()
    assert run.times[-1] == 2.5
    assert run.velocities[20].any()
    assert not run.velocities[run.times > held_by].any()
