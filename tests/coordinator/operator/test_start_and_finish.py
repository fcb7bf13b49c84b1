"""A run that waits for its operator, and one that the operator ends early."""

import math

import numpy as np
import pytest
from sparseswarm.coordinator.coordinator import Coordinator

from sparseswarm.comms.messages import LiveConfig
from sparseswarm.recording.topics import MISSION, SWARM
from sparseswarm.scenario.model import COORDINATOR
from sparseswarm.simulation.virtual_network import InlineExecutor
from support.cli import call, write
from support.missions import table
from support.operated_network import OperatedNetwork


def waiting():
    network = OperatedNetwork(duration=1.0)
    network.hosts[COORDINATOR].node = Coordinator(
        network.mission, "virtual", 1, False, InlineExecutor(), True
    )
    return network


@pytest.mark.parametrize("by_console", [True, False])
def test_nothing_moves_until_the_operator_starts_the_run(by_console):
    network = waiting()
    assert "not ready yet" in network.ask("start").text  # And it is not kept for later.
    network.advance(35 if by_console else 2)  # The first is longer than any process's patience.
    view = network.view()
    assert (view.state, view.awaits_start, view.missing) == ("waiting", True, ())
    assert not network.recorded[SWARM] and not network.ask("finish").done
    assert network.ask("start").done if by_console else network.order(COORDINATOR, "start").outcome == "done"
    assert not network.view().awaits_start and "already" in network.ask("start").text
    run = network.play()
    assert run.times[-1] == pytest.approx(1.0) and np.ptp(run.positions[:, :, 0], axis=0).min() > 0.2
    assert len(network.times_of("started")) == 1


@pytest.mark.parametrize(("mode", "lost_until"), [("virtual", 3.0), ("lockstep", 0.0)])
def test_a_finish_ends_every_process_as_the_mission_s_end_does(mode, lost_until):
    def delays(receiver, envelope, _):
        return [] if isinstance(envelope.body, LiveConfig) and network.plant.t < lost_until else [0.0]

    network = OperatedNetwork(mode, delays, duration=600.0)
    while network.plant.t < 2:
        network.advance(0.01)
    assert network.ask("finish").done
    run = network.play()
    last = network.recorded[MISSION][-1].scenario
    assert max(2, lost_until) < run.times[-1] < max(2, lost_until) + 0.7
    assert math.isclose(last.duration, run.times[-1]) and last.steps == len(run.times) - 1
    assert not run.velocities[-1].any() and not run.absent.any()
    assert network.coordinator.finished and not any(host.node.failure for host in network.hosts.values())


def test_waiting_needs_a_console(tmp_path):
    result = call("run", write(tmp_path, table()), "--wait")
    assert result.exit_code == 2 and "Add --console" in result.output
