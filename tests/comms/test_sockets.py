from contextlib import closing

import numpy as np
import pytest
from msgspec.structs import replace

from sparseswarm.comms.addresses import ANY_PORT, checked_address
from sparseswarm.comms.codec import decode, encode
from sparseswarm.comms.messages import VERSION, DriveCommand, Envelope, RouteUpdate
from sparseswarm.comms.node import Outgoing
from sparseswarm.comms.sockets import Sockets
from sparseswarm.control.route import Route
from sparseswarm.errors import InputError
from support.cli import wait_for


def envelope(body, sequence=1):
    return Envelope(VERSION, "run", "agent-r0", 1, sequence, 0.0, body)


def command(velocity=(0.1, 1 / 3), tick=3):
    return envelope(DriveCommand(tick, 0.36, velocity, None, True))


def test_a_message_arrives_to_the_last_bit():
    assert decode(encode(command())).body.velocity == (0.1, 1 / 3)


@pytest.mark.parametrize(
    "frame",
    [
        b"",
        encode(command())[:-3],
        encode(command((np.nan, 0.0))),
        encode(command((0.0, -np.inf))),
        encode(command(tick=-1)),
        encode(replace(command(), version=VERSION + 1)),
        encode(envelope(RouteUpdate(0, 0.0, Route(np.array([[0.0, np.nan]]))))),
        encode(envelope(RouteUpdate(0, 0.0, Route(np.zeros((2, 3)))))),
    ],
)
def test_a_bad_frame_is_dropped(frame):
    assert decode(frame) in ("malformed", "of another version")


def test_a_peer_that_comes_up_late_gets_only_the_newest_message():
    with closing(Sockets(ANY_PORT)) as placeholder:
        address = placeholder.address
    with closing(Sockets(ANY_PORT)) as sender:
        for tick in range(50):
            sender.send([Outgoing("plant", address, command(tick=tick))])
        with closing(Sockets(address)) as receiver:
            arrived = []
            wait_for(lambda: sender.send([]) or arrived.extend(receiver.receive(0.05)) or arrived)
    assert [envelope.body.tick for envelope in arrived] == [49]


def test_a_port_in_use_is_named():
    with closing(Sockets(ANY_PORT)) as first, pytest.raises(InputError, match=first.address):
        Sockets(first.address)


@pytest.mark.parametrize(
    "address", ["5600", "127.0.0.1", "127.0.0.1:70000", "0.0.0.0:5600", "192.0.2.1:5600"]
)
def test_an_address_must_be_on_loopback(address):
    with pytest.raises(InputError, match=r"127\.0\.0\.1"):
        checked_address(address)
