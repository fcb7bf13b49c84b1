import resource
from contextlib import closing

import pytest
import zmq

from sparseswarm.comms.addresses import ANY_PORT
from sparseswarm.comms.messages import VERSION, Envelope, OpenLink
from sparseswarm.comms.node import Outgoing
from sparseswarm.comms.sockets import Sockets
from sparseswarm.errors import InputError
from sparseswarm.scenario.model import Mission
from support.cli import wait_for
from support.missions import scenario

GREETING = Envelope(VERSION, "run", "coordinator", 1, 1, 0.0, OpenLink())
PEERS = 1100  # Beyond both the usual limit on files and ZeroMQ's on sockets.


@pytest.fixture
def usual_limit():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= limits[1] < 4096:
        pytest.skip("the hard limit on open files is too low")
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, limits[1]))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_a_process_under_the_usual_limit_reaches_over_a_thousand_peers(usual_limit):
    with closing(Sockets(ANY_PORT)) as sender, closing(Sockets(ANY_PORT)) as receiver:
        sender.send(Outgoing(f"agent-r{n}", receiver.address, GREETING) for n in range(PEERS))
        arrived = []
        wait_for(lambda: sender.send([]) or arrived.extend(receiver.receive(0.05)) or len(arrived) == PEERS)
        assert not sender.out_of_files


def test_a_coordinator_that_could_not_reach_its_fleet_refuses_at_the_start(monkeypatch, tmp_path):
    from sparseswarm.coordinator.main import main

    monkeypatch.setattr(resource, "getrlimit", lambda _: (1024, 1024))
    monkeypatch.setattr(resource, "setrlimit", lambda *_: None)
    robots = {"positions": None, "count": 400, "start": [-1.9, -1.9, 1.9, 1.9], "radius": 0.001}
    mission = Mission(scenario(robots=robots, zone=[]), 0, "lockstep")
    with pytest.raises(InputError, match=r"needs 1,303 open files .* may have 1,024\. .*ulimit -Hn"):
        main(mission, None, None, None, None, False, tmp_path, False, print)
    assert not list(tmp_path.iterdir())


def test_a_link_that_finds_no_file_left_is_dialled_again_later(monkeypatch):
    def no_file(*_):
        raise zmq.ZMQError(24)

    with closing(Sockets(ANY_PORT)) as sender, closing(Sockets(ANY_PORT)) as receiver:
        with monkeypatch.context() as patch:
            patch.setattr(zmq.Context, "socket", no_file)
            sender.send([Outgoing("plant", receiver.address, GREETING)])
        assert sender.out_of_files
        monkeypatch.setattr("sparseswarm.comms.sockets.REDIAL", 0.01)
        wait_for(lambda: sender.send([]) or receiver.receive(0.05))
