"""Who gets in, over real sockets on loopback."""

import json
import time
from contextlib import ExitStack, closing

import pytest

from sparseswarm.comms.addresses import ANY_PORT
from sparseswarm.comms.curve_keys import Keys, add_keys, load_keys
from sparseswarm.comms.messages import VERSION, Done, Envelope
from sparseswarm.comms.node import Outgoing
from sparseswarm.comms.sockets import Sockets
from sparseswarm.errors import InputError
from support.cli import call, wait_for, write
from support.missions import table

NAMES = ["plant", "agent-r0", "agent-Ünë"]


@pytest.fixture
def keys(tmp_path):
    add_keys(tmp_path / "ours", NAMES)
    add_keys(tmp_path / "theirs", NAMES)
    ours = {name: load_keys(tmp_path / "ours", name) for name in NAMES}
    stranger = load_keys(tmp_path / "theirs", "agent-r0")
    knowing = stranger.public | {"plant": ours["plant"].public["plant"]}
    return ours | {"unlisted": Keys("agent-r0", stranger.secret, knowing), "none": None}


@pytest.fixture
def opened():
    with ExitStack() as stack:
        yield lambda keys: stack.enter_context(closing(Sockets(ANY_PORT, keys)))


def heard(plant, sender, name):
    """What arrives within a while of sending under a name."""
    arrivals, deadline = [], time.monotonic() + 0.6
    while time.monotonic() < deadline:
        sender.send([Outgoing("plant", plant.address, Envelope(VERSION, "run", name, 1, 1, 0.0, Done()))])
        arrivals += plant.receive(0.02)
    return {arrival if isinstance(arrival, str) else arrival.sender for arrival in arrivals}


def test_a_listed_key_speaks_for_its_own_robot_and_for_no_other(keys, opened):
    plant, agent = opened(keys["plant"]), opened(keys["agent-Ünë"])
    wait_for(lambda: heard(plant, agent, "agent-Ünë") == {"agent-Ünë"}, 20)
    assert heard(plant, agent, "agent-r0") - {"agent-Ünë"} == {"under another's name"}


@pytest.mark.parametrize("authenticator", ["alive", "dead"])
@pytest.mark.parametrize("key", ["none", "unlisted", "agent-Ünë"])
def test_a_peer_without_the_robots_key_is_refused(keys, opened, key, authenticator):
    plant, insider = opened(keys["plant"]), opened(keys["agent-r0"])
    wait_for(lambda: heard(plant, insider, "agent-r0") == {"agent-r0"}, 20)
    if authenticator == "dead":
        plant._auth.stop()
    while plant.receive(0.1):
        pass
    assert "agent-r0" not in heard(plant, opened(keys[key]), "agent-r0")
    assert "agent-r0" in heard(plant, insider, "agent-r0")


def test_nothing_is_sent_to_an_impostor_at_the_plants_address(keys, opened):
    assert not heard(opened(keys["agent-Ünë"]), opened(keys["agent-r0"]), "agent-r0")


def test_secrets_are_private_and_a_second_call_only_adds(tmp_path):
    folder = tmp_path / "keys"
    assert (
        call("keys", write(tmp_path, table(robots={"positions": [[1, 1]]})), "--out", folder).exit_code == 0
    )
    before = {path: path.read_bytes() for path in folder.glob("*.secret")}
    assert {path.stat().st_mode & 0o777 for path in before} == {0o600}
    assert "agent-r1" in call("keys", write(tmp_path, table()), "--out", folder).output
    assert {path: path.read_bytes() for path in before} == before
    assert len(load_keys(folder, "operator").public) == 9


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda secret, public: secret.chmod(0o644), "chmod 600"),
        (lambda secret, public: secret.unlink(), "cannot be read"),
        (lambda secret, public: secret.write_text("{"), "Copy the file again"),
        (lambda secret, public: secret.write_text(json.dumps({"format": 1, "secret": "#" * 40})), "damaged"),
        (lambda secret, public: secret.write_bytes(secret.with_stem("agent-r0").read_bytes()), "not the key"),
        (lambda secret, public: public.write_text('{"format": 2}'), "Upgrade"),
        (lambda secret, public: public.write_text('{"format": 1, "keys": {}}'), "lists no plant"),
    ],
)
def test_a_bad_key_file_is_named_with_its_remedy(tmp_path, spoil, words):
    add_keys(tmp_path, NAMES)
    spoil(tmp_path / "plant.secret", tmp_path / "public.json")
    with pytest.raises(InputError, match=words):
        load_keys(tmp_path, "plant")


@pytest.mark.parametrize("command", [["plant", "--out", "unused", "--coordinator"], ["stop", "--plant"]])
def test_without_keys_an_address_beyond_loopback_is_refused_before_any_socket_opens(command, monkeypatch):
    monkeypatch.setattr("socket.socket", None)
    monkeypatch.setattr("zmq.Context", None)
    result = call(*command, "192.0.2.1:5600")
    assert (result.exit_code, "`sparseswarm keys`" in result.output) == (2, True)
