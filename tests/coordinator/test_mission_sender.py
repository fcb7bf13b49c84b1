"""A large mission on a slow link."""

import numpy as np
import pytest

from sparseswarm.comms import client_node
from sparseswarm.comms.codec import encode
from sparseswarm.comms.messages import Ping, Welcome
from support.missions import scenario
from support.virtual_network import Network

ANGLES = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
OUTLINE = (0.3 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])).tolist()


@pytest.fixture(scope="module")
def mission():
    zone = {"kind": "polygon", "points": OUTLINE}
    return scenario(duration=0.1, dt=0.1, robots={"positions": [[1.0, 1.0]]}, zone=[zone])


def on_slow_link(mission, seconds, lose=0, pings_overtake=False):
    """The coordinator's messages queue, as on TCP, and one mission takes `seconds`. Gives those sent."""
    free_at = 0.0
    welcomed = []

    def delays(receiver, envelope, _):
        nonlocal free_at
        if envelope.sender != "coordinator" or (pings_overtake and isinstance(envelope.body, Ping)):
            return [0.0]
        free_at = max(free_at, network.now) + seconds * len(encode(envelope)) / len(encode(network.mission))
        if isinstance(envelope.body, Welcome):
            welcomed.append(receiver)
            if len(welcomed) <= lose:
                return []
        return [free_at - network.now]

    network = Network(mission, delays=delays)
    network.play(until=4 * seconds + 5)
    return network, welcomed


def test_it_is_sent_once_to_each_and_the_hint_blames_the_link(mission, monkeypatch):
    monkeypatch.setattr(client_node, "WELCOME_TIMEOUT", 3.0)
    network, welcomed = on_slow_link(mission, seconds=4)
    assert sorted(welcomed) == ["agent-r0", "plant"]
    assert network.plant.finished and not network.plant.failure
    [hint] = (event.text for event in network.events if event.source == "plant")
    assert "still sending a large mission" in hint and "keys" not in hint


def test_one_that_is_lost_is_sent_again(mission):
    network, welcomed = on_slow_link(mission, seconds=0.5, lose=3)
    assert len(welcomed) == 2 + 3
    assert network.plant.finished and not network.plant.failure


def test_pings_that_overtake_it_cause_few_copies(mission, monkeypatch):
    monkeypatch.setattr("sparseswarm.coordinator.mission_sender.SLOW_LINK", 40_000)  # It takes about 1 s.
    _, welcomed = on_slow_link(mission, seconds=2, pings_overtake=True)
    assert len(welcomed) <= 4  # One for each Hello would be 30 or more.


def test_a_coordinator_that_never_answers_still_gets_the_hint_about_keys(mission):
    network = Network(mission, delays=lambda *_: [])
    network.play(until=11)
    assert ["--keys" in event.text for event in network.events] == [True, True]
