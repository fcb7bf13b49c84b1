"""Packets that are really lost, to nftables in a network namespace. It needs root."""

import statistics
import subprocess
import time
from contextlib import closing

import pytest
from msgspec.structs import replace

from packet_loss import EXAMPLES, arrival_of, lossy_run
from sparseswarm import load_scenario, simulate
from sparseswarm.comms import sockets
from sparseswarm.comms.addresses import ANY_PORT
from sparseswarm.comms.curve_keys import add_keys, load_keys
from sparseswarm.comms.messages import VERSION, Envelope, OpenLink
from sparseswarm.comms.node import Outgoing
from sparseswarm.comms.sockets import Sockets
from support.cli import wait_for
from support.namespaces import entered, firewall, inside, network

pytestmark = [pytest.mark.acceptance, pytest.mark.alone]

HOST = "host"
LIFETIME = 0.3


class Pair:
    """An agent that sends its plant a message at each tick, with CURVE."""

    def __init__(self, agent, plant):
        self.agent = agent
        self.plant = plant
        self.port = plant.address.rpartition(":")[2]

    def talk(self, seconds):
        """When each message was sent, and when it arrived."""
        heard = []
        deadline = time.monotonic() + seconds
        while (now := time.monotonic()) < deadline:
            envelope = Envelope(VERSION, "run", "agent-r0", 1, 1, now, OpenLink())
            self.agent.send([Outgoing("plant", self.plant.address, envelope)])
            time.sleep(0.02)
            heard += [(arrival.time, time.monotonic()) for arrival in self.plant.receive(0)]
        return heard

    def connections(self):
        """The agent's port on each."""
        command = [*inside(HOST), "ss", "-Htn", "state", "established", "dport", self.port]
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
        return [line.split()[2].rpartition(":")[2] for line in lines]

    def drop(self, match):
        firewall(HOST, f"{match} drop", ways=["input"])


@pytest.fixture
def pair(tmp_path):
    add_keys(tmp_path, ["agent-r0", "plant"])
    with (
        network({HOST: []}),
        entered(HOST),
        closing(Sockets(ANY_PORT, load_keys(tmp_path, "agent-r0"))) as agent,
        closing(Sockets(ANY_PORT, load_keys(tmp_path, "plant"))) as plant,
    ):
        agent.settle(LIFETIME)
        yield Pair(agent, plant)


def test_a_sound_link_has_one_connection_and_sends_no_copies(pair):
    sent = [sent for sent, _ in pair.talk(1.0)]
    assert len(sent) == len(set(sent)) > 10
    assert len(pair.connections()) == 1


def test_messages_get_past_a_stalled_connection_and_the_spares_are_closed_afterwards(pair, monkeypatch):
    wait_for(lambda: pair.talk(0.2), 10)
    [port] = pair.connections()
    pair.drop(f"tcp sport {port}")
    began = time.monotonic()
    heard = [arrived for sent, arrived in pair.talk(1.0) if sent >= began]
    assert heard[0] - began < 2 * LIFETIME

    firewall(HOST)
    monkeypatch.setattr(sockets, "IDLE", 0.5)
    wait_for(lambda: pair.talk(0.2) and len(pair.connections()) == 1, 10)


def test_messages_get_past_a_stalled_handshake(pair):
    """The plant's side of the first connection is lost, which the agent's TCP cannot see."""
    pair.drop(f"tcp sport {pair.port} tcp flags & psh == psh")
    pair.agent.send([Outgoing("plant", pair.plant.address, Envelope(VERSION, "", "", 1, 1, 0.0, OpenLink()))])
    wait_for(pair.connections, 10)
    pair.drop(f"tcp dport {pair.connections()[0]} tcp flags & psh == psh")
    assert pair.talk(1.0)


def test_no_connection_replays_old_messages_after_a_partition(pair):
    wait_for(lambda: pair.talk(0.2), 10)
    pair.drop(f"tcp sport {pair.connections()[0]}")
    wait_for(lambda: pair.talk(0.2) and len(pair.connections()) > 1, 10)
    pair.drop("")
    pair.talk(2.5)
    firewall(HOST)
    ages = [arrived - sent for sent, arrived in pair.talk(1.5)]
    assert ages
    assert max(ages) < LIFETIME


def test_six_robots_stay_in_service_and_arrive_in_time_at_five_per_cent():
    """It is compared with `simulate`, which has no network and so arrives no later than a sound one."""
    ideal = arrival_of(simulate(replace(load_scenario(EXAMPLES / "six-robots.toml"), duration=3.0)))
    lossy = [lossy_run("six-robots", 5, seconds=4.0, seed=seed) for seed in range(3)]
    print(f"With no network, {ideal} s. With 5 %, {lossy}.")
    assert not any(run.absent for run in lossy)
    assert statistics.median(run.arrival for run in lossy) <= 1.3 * ideal < float("inf")
