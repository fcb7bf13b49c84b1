"""The binary protocol, against packets that DJI's own client made."""

import math
import struct
from random import Random

import pytest
from sparseswarm.plant.emulator.binary_protocol import BinaryServer, Peer
from sparseswarm.plant.emulator.packets import Packet, unpacked
from sparseswarm.plant.emulator.robot_dynamics import Body

from support.emulated_lab import lab_scenario

SPEED = bytes.fromhex("551904e4c9c36727003f210000003fcdcc4c3e0000000096e6")  # 0.5, 0.2, 0
ZERO_SPEED = bytes.fromhex("551904e4c9c3b027003f210000000000000000000000005006")
HEARTBEAT = bytes.fromhex("550d0433c909ac27403fd50916")
CLIENT = Peer("127.0.0.1", 10123, 20020)


def request(receiver, command_set, command, payload):
    return Packet(0xC9, receiver, 5, 0x40, command_set, command, payload).packed()


HANDSHAKE = request(0x09, 0x3F, 0xD4, b"\0\xc9\1\0\0\0\0\0" + struct.pack("<H", CLIENT.port))
SDK_MODE = request(0x09, 0x3F, 0xD1, b"\1")
SUBSCRIBE = request(0x09, 0x48, 0x03, struct.pack("<5BQH", 0xC9, 20, 0, 0, 1, 0x000200096862229F, 5))


def say(server, data, peer=CLIENT, now=0.0):
    server.on_data(peer, data, now)
    server.update(now)
    replies = [unpacked(data)[0] for _, data in server.outbox]
    server.outbox.clear()
    return replies


@pytest.fixture
def unconnected():
    return BinaryServer(
        Body(lab_scenario(), (0.0, 0.0), Random(0), True, 0.0), lambda text: None, (30030, 20020)
    )


@pytest.fixture
def robot(unconnected):
    say(unconnected, HANDSHAKE, Peer("127.0.0.1", 4000, 30030))
    say(unconnected, SDK_MODE)
    return unconnected


def test_it_moves_only_after_a_handshake_and_sdk_mode(unconnected):
    assert say(unconnected, HANDSHAKE + SDK_MODE + SPEED) == []  # All at the commands' port.
    [reply] = say(unconnected, HANDSHAKE, Peer("127.0.0.1", 4000, 30030))
    assert reply == (0x09, 0xC9, 5, 0x80, 0x3F, 0xD4, bytes([0, 2, 127, 0, 0, 1]))
    say(unconnected, SPEED)
    say(unconnected, SDK_MODE + SPEED, CLIENT._replace(port=4000))
    assert not unconnected.body.command.moves
    # A speed asks for none.
    assert [reply.payload for reply in say(unconnected, SDK_MODE + SPEED)] == [b"\0"]
    assert unconnected.body.command[1:] == pytest.approx((0.5, -0.2, 0))
    say(unconnected, ZERO_SPEED)
    assert unconnected.body.command == ("speed", 0, 0, 0)


def test_any_flipped_bit_or_cut_spoils_a_packet(robot):
    for bit in range(8 * len(SPEED)):
        say(robot, (int.from_bytes(SPEED) ^ 1 << bit).to_bytes(len(SPEED)))
        say(robot, SPEED[: bit // 8])
    assert robot.body.command.kind == "none"


@pytest.mark.parametrize(
    "packet",
    [
        request(0xC3, 0x3F, 0x21, struct.pack("<3f", math.nan, 0, 0)),
        request(0xC3, 0x3F, 0x21, b"short"),
        request(0x09, 0x3F, 0x21, struct.pack("<3f", 0.1, 0, 0)),
        request(0xC3, 0x3F, 0x20, struct.pack("<4h", 1001, 0, 0, 0)),
        request(0x09, 0x3F, 0x46, b"\7"),
        request(0x09, 0x3F, 0xD1, b""),
        SUBSCRIBE,
    ],
)
def test_what_it_refuses(robot, packet):
    assert all(reply.payload[0] for reply in say(robot, packet))
    assert (robot.refusals, robot.body.command.kind) == (1, "none")


def test_it_turns_clockwise_once_its_mode_is_free(robot):
    turn = request(0xC3, 0x3F, 0x21, struct.pack("<3f", 0, 0, 90))
    say(robot, turn)
    assert robot.body.command.turn == 0
    say(robot, request(0x09, 0x3F, 0x46, b"\0") + turn)
    assert robot.body.command.turn == pytest.approx(-math.pi / 2)


@pytest.mark.parametrize(
    ("wheels", "velocity"),
    [((300, -300, -300, 300), (math.pi / 2, 0, 0)), ((300, 300, -300, -300), (0, math.pi / 2, 0))],
)
def test_the_left_motors_run_backwards(robot, wheels, velocity):
    say(robot, request(0xC3, 0x3F, 0x20, struct.pack("<4h", *wheels)))
    assert robot.body.command[1:] == pytest.approx(velocity)


def test_it_pushes_its_battery_until_the_heartbeat_is_lost_and_then_drives_on(robot):
    robot.body.charge = 57.5
    say(robot, request(0x09, 0x48, 0x01, struct.pack("<BI", 0xC9, 0x03000000)) + SPEED)
    accepted, push = say(robot, SUBSCRIBE)
    assert accepted.payload[0] == 0
    assert (push.command_set, push.command, push.payload[1], len(push.payload)) == (0x48, 0x08, 20, 12)
    assert push.payload[10] == 57
    assert [packet.command for packet in say(robot, HEARTBEAT, now=2.0)] == [0xD5, 0x08]
    assert len(say(robot, b"", now=4.9)) == 1
    assert say(robot, b"", now=5.2) == say(robot, ZERO_SPEED, now=5.3) == []
    assert robot.body.command.moves
