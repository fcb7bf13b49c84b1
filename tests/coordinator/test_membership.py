"""Nodes that join, come late, are refused, or fall silent."""

import numpy as np
import pytest
from msgspec.structs import replace

from sparseswarm import build_scenario
from sparseswarm.comms.messages import End, Pong
from support.missions import scenario, table
from support.reference_gaps import assert_no_contact
from support.virtual_network import Network


def test_nobody_moves_until_everyone_is_there():
    network = Network(scenario(duration=0.2))
    del network.hosts["agent-r3"]
    assert len(network.play(until=5).times) == 0
    assert network.coordinator.roster.missing == {"agent-r3"}
    network.boot("agent-r3")
    assert len(network.play().times) == 11


@pytest.mark.parametrize("mode", ["lockstep", "realtime"])
def test_the_operator_can_start_without_a_robot_which_may_join_later(mode):
    network = Network(build_scenario(mission := table(dt=0.05, duration=10)), mode)
    del network.hosts["agent-r3"]
    assert network.order("coordinator", "start").outcome == "refused"  # The plant is not there yet.
    network.play(until=2)
    assert network.order("coordinator", "start").outcome == "done"
    moved = np.linalg.norm(network.play_to(3).positions[-1] - mission["robots"]["positions"], axis=1)
    assert (moved > 0.3).tolist() == [True, True, True, False, True, True]
    network.boot("agent-r3")
    run = network.play()
    assert_no_contact(mission, run)
    assert np.linalg.norm(run.positions[-1, 3] - (0.5, -0.5)) < 1
    assert "agent-r3 has joined late." in [event.text for event in network.events]


@pytest.mark.parametrize(
    ("name", "reason"),
    [("agent-r9", "no robot 'r9'"), ("agent-r0", "joined already"), ("plant", "the run has started")],
)
def test_a_stranger_or_a_double_is_refused_and_the_run_goes_on(name, reason):
    network = Network(scenario(dt=0.1, duration=3))
    network.play_to(0.1)
    intruder = network.boot(name)
    run = network.play()
    assert len(run.times) == 31
    assert not run.parked[1:].any()
    assert reason in intruder.failure


def test_messages_from_another_run_or_a_stranger_are_counted_and_dropped():
    network = Network(scenario(duration=0.2))
    network.play(until=0.5)
    pong = next(outgoing.envelope for outgoing in network.sent if isinstance(outgoing.envelope.body, Pong))
    ends = [replace(pong, run="other", body=End()), replace(pong, sender="agent-r9", body=End())]
    network.plant.step([*ends, "malformed"], network.plant.now)
    assert not network.plant.finished
    assert network.plant.dropped == {"from another run": 1, "from a stranger": 1, "malformed": 1}


@pytest.mark.parametrize("coupling", ["local", "joint"])
@pytest.mark.parametrize("victim", ["agent-r2", "coordinator"])
@pytest.mark.parametrize("back", [False, True], ids=["dead", "restarted"])
def test_a_lockstep_run_that_loses_a_process_goes_on_by_the_clock(victim, back, coupling):
    mission = table(dt=0.1, duration=14, control={"coupling": coupling})
    network = Network(build_scenario(mission), "lockstep")
    while network.plant.t < 0.5:
        network.play(network.now + 0.01)
    del network.hosts[victim]
    if back:
        network.boot(victim)
    run = network.play()
    assert_no_contact(mission, run)
    assert (len(run.times), len(network.times_of("paced"))) == (141, 1)
    arrived = np.linalg.norm(run.positions[-1] - (0.5, -0.5), axis=1) < 1.1
    assert arrived.all() if back else arrived.sum() == 5 or victim == "coordinator"


def test_a_run_whose_plant_dies_ends_and_says_why():
    network = Network(scenario(dt=0.1, duration=4))
    network.play_to(1.0)
    del network.hosts["plant"]
    network.play(until=20)
    assert "the plant fell silent" in network.coordinator.failure
    assert all(host.node.finished for host in network.hosts.values())


def test_a_plant_that_hangs_in_lockstep_costs_the_mission_no_time():
    network = Network(scenario(dt=0.1, duration=8), "lockstep")
    while network.plant.t < 0.3:
        network.play(network.now + 0.01)
    network.hosts["plant"].paused = True
    network.play(network.now + 25)
    network.hosts["plant"].paused = False
    assert (np.linalg.norm(network.play().positions[-1] - (0.5, -0.5), axis=1) < 1.1).all()
    assert network.coordinator.failure is None


def test_a_run_does_not_start_on_the_ping_of_a_node_that_has_since_died():
    network = Network(scenario(duration=0.2))
    del network.hosts["agent-r3"]
    network.play(until=2)
    del network.hosts["agent-r2"]
    network.play(until=10)
    network.boot("agent-r3")
    network.play(until=15)
    assert (network.coordinator.started, network.coordinator.roster.missing) == (False, {"agent-r2"})


def test_a_new_coordinator_outwaits_a_long_partition_and_the_operator_gets_through_it():
    faults = [
        {"kind": "restart", "who": "coordinator", "begin": 1},
        {"kind": "partition", "who": ["plant"], "end": 40},
    ]
    faults += [
        {"kind": "partition", "who": "coordinator", "end": 40},
        {"kind": "clock", "who": "coordinator", "offset": -1e6},
    ]
    network = Network(scenario(robots={"positions": [[-1.5, -1.5]]}, dt=0.1, duration=48, fault=faults))
    network.play_to(2)
    assert network.order("plant", "arm").outcome == "repeat"
    assert tuple(network.play().positions[-1, 0]) == pytest.approx((0.5, -0.5), abs=0.15)
