import pytest
from msgspec.structs import replace
from sparseswarm.agents.agent import Agent

from missions import scenario
from network import Network
from sparseswarm.wire.messages import COORDINATOR, End, Pong


def test_nobody_moves_until_everyone_is_there():
    network = Network(scenario(duration=0.2), "realtime")
    late = network.machines.pop("agent-r3")
    assert len(network.play(until=5).times) == 0
    assert network.coordinator.missing == {"agent-r3"}
    network.add(late)
    assert len(network.play().times) == 11


@pytest.mark.parametrize(("name", "reason"), [("agent-r9", "no robot 'r9'"), ("agent-r0", "joined already")])
def test_a_stranger_or_a_double_is_refused_and_the_run_goes_on(name, reason):
    network = Network(scenario(duration=0.2), "lockstep")
    network.play(until=0.1)
    intruder = network.add(Agent(name, 2, "elsewhere", COORDINATOR), "elsewhere")
    assert len(network.play().times) == 11
    assert reason in intruder.failure


def test_messages_from_another_run_are_counted_and_dropped():
    network = Network(scenario(duration=0.2), "realtime")
    network.play(until=0.5)
    pong = next(envelope for _, envelope in network.sent if isinstance(envelope.body, Pong))
    network.plant.step([replace(pong, run="other", body=End()), None], network.plant.now)
    assert not network.plant.finished
    assert network.plant.dropped == {"from another run": 1, "malformed": 1}


def test_a_lockstep_run_that_loses_a_member_ends_and_names_it():
    network = Network(scenario(), "lockstep")
    network.play(until=1.0)
    del network.machines["agent-r2"]
    network.play()
    assert "agent-r2 fell silent" in network.coordinator.failure
    assert all(machine.failure for machine in network.machines.values())


def test_a_real_time_run_that_loses_an_agent_reaches_its_end_and_names_it():
    network = Network(scenario(duration=4), "realtime")
    network.play(until=2.0)
    del network.machines["agent-r2"]
    assert network.play().times[-1] == 4
    assert "agent-r2 fell silent" in network.coordinator.failure
