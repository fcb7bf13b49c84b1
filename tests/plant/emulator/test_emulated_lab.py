"""The lab on real sockets. Scipy's rotations say what the stream should hold."""

import socket
import struct
import time
from contextlib import contextmanager

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sparseswarm.plant.emulator.packets import Packet

from support.cli import wait_for
from support.emulated_lab import BINARY, TEXT, emulated, free_ports, lab_scenario

EXACT = {"localization": 0.0, "motion": 0.0}
GO = b"command;chassis speed x 0 y 0.3 z 0;"


def address_of(device):
    host, port = device.address.split(":")
    return host, int(port)


@contextmanager
def listening(lab, host=None):
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind((host or "127.0.0.1", address_of(lab.site.tracker)[1]))
        receiver.settimeout(30)
        yield receiver


def datagram(receiver):
    data = receiver.recv(2048)
    number, count = struct.unpack_from("<IB", data)
    items = [struct.unpack_from("<BH24s6d", data, 5 + 75 * n) for n in range(count)]
    assert len(data) == 256
    assert all(item[:2] == (0, 72) for item in items)
    return number, {item[2].rstrip(b"\0").decode(): np.array(item[3:]) for item in items}


def await_datagram(receiver, condition):
    assert any(condition(*datagram(receiver)) for _ in range(3000))


def dial(lab, robot=0):
    return socket.create_connection(address_of(lab.site.robots[robot]), timeout=30)


def expect(client, replies):
    with client.makefile("rb") as file:
        assert file.read(len(replies)) == replies


@pytest.mark.parametrize("up", ["z", "y"])
def test_the_sites_transforms_lead_back_to_the_bodies(tmp_path, up):
    tracker = {"rotation": 0.7, "translation": [1.0, -2.0], "up": up}
    robots = {f"r{n}": {"marker_offset": [0.1, -0.05], "marker_yaw": 0.4} for n in range(6)}
    scenario = lab_scenario(6, noise=EXACT)
    with emulated(tmp_path, scenario, tracker=tracker, robots=robots) as lab, listening(lab) as receiver:
        heard = [datagram(receiver) for _ in range(80)]
    assert len({number for number, _ in heard}) < 45  # Six subjects take two datagrams.
    assert len({tuple(poses) for _, poses in heard}) > 10
    to_scenario = Rotation.from_euler("z", 0.7) * Rotation.from_euler("x", np.pi / 2 * (up == "y"))
    for robot, place, yaw in zip(lab.site.robots, lab.positions, lab.yaws, strict=True):
        seen = np.array([poses[robot.subject] for _, poses in heard if any(poses.get(robot.subject, ()))])
        facing = Rotation.from_euler("z", yaw)
        marker = to_scenario.apply(seen[:, :3] / 1000) + np.array([1.0, -2.0, 0.0])
        assert np.abs((marker - facing.apply([0.1, -0.05, 0]))[:, :2] - place).max() < 1e-9
        axes = (facing.inv() * to_scenario * Rotation.from_euler("XYZ", seen[:, 3:])).apply([1, 0, 0])
        assert np.median(np.arctan2(axes[:, 1], axes[:, 0])) == pytest.approx(0.4, abs=0.01)


def test_faults_of_the_tracker(tmp_path):
    with emulated(tmp_path, lab_scenario(noise=EXACT), quirks=False) as lab, listening(lab) as receiver:
        first, poses = datagram(receiver)
        lab.set_faults("swapped-subjects:r0,r1")
        await_datagram(receiver, lambda _, now: (now["S1_01"] == poses["S1_02"]).all())
        lab.set_faults("occlusion:r1")
        await_datagram(receiver, lambda _, now: list(now) == ["S1_01"])
        lab.set_faults("frozen-stream")
        await_datagram(receiver, lambda number, _: all(datagram(receiver)[0] == number for _ in range(5)))
        lab.set_faults("restarted-frames@0")
        await_datagram(receiver, lambda number, now: number > first and len(now) == 2)
        with dial(lab) as client:
            client.sendall(GO)
            await_datagram(receiver, lambda number, _: number < first)


def test_an_onboard_plant_gets_the_stream_too(tmp_path):
    coordinator, plant, tracker = free_ports(3)
    keys = {
        "coordinator": {"address": f"127.0.0.2:{coordinator}"},
        "tracker": {"address": f"0.0.0.0:{tracker}"},
    }
    with emulated(tmp_path, robots={"r1": {"plant": f"127.0.0.3:{plant}"}}, quirks=False, **keys) as lab:
        assert lab.targets == [("127.0.0.2", tracker), ("127.0.0.3", tracker)]
        with listening(lab, "127.0.0.3") as receiver:
            assert len(datagram(receiver)[1]) == 2


def test_a_silent_link_drives_on_and_delivers_late(tmp_path):
    with emulated(tmp_path, drivers=TEXT, faults=["silent-link:r0@0"]) as lab, dial(lab) as client:
        client.sendall(GO)
        wait_for(lambda: any("Fault" in line for line in lab.said))
        client.sendall(b"chassis wheel w1 0 w2 0 w3 0 w4 0;")
        place = lab.positions[0]
        wait_for(lambda: np.linalg.norm(lab.positions[0] - place) > 0.03)
        expect(client, b"okok")
        assert not lab.parked[0]
        lab.set_faults()
        assert (client.recv(99), lab.parked[0]) == (b"ok", True)


def test_a_reset_in_the_silence_never_reaches_the_robot(tmp_path):
    with emulated(tmp_path, drivers=TEXT, faults=["silent-link:r0@0"]) as lab:
        with dial(lab) as client:
            client.sendall(GO)
            wait_for(lambda: any("Fault" in line for line in lab.said))
            client.sendall(b"chassis speed x 0.5 y 0 z 0;")
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        wait_for(lambda: not lab.links[0]._clients)
        lab.set_faults()
        with dial(lab) as client:
            client.sendall(b"command;")
            assert client.recv(99) == b"Already in SDK mode"
        assert len([command for command in lab.commands[0] if command.moves]) == 1


def test_a_closed_link_stops_a_text_robot(tmp_path):
    with emulated(tmp_path, drivers=TEXT, faults=["closed-link:r1@0"]) as lab, dial(lab, 1) as client:
        client.sendall(GO)
        assert b"".join(iter(lambda: client.recv(99), b"")) == b"ok;ok;"
        wait_for(lambda: lab.bodies[1].command.kind == "halt")


@pytest.mark.parametrize(
    ("fault", "rightward"),
    [("slow:r1", [1, 0]), ("wrong-sign:r0", [-1, 0]), ("swapped-names:r0,r1", [0, 1]), ("stuck", [0, 0])],
)
def test_faults_of_motion(tmp_path, fault, rightward):
    with emulated(tmp_path, drivers=TEXT, faults=[fault]) as lab, dial(lab) as client:
        client.sendall(GO)
        wait_for(lambda: lab.t > 0.1)
    rights = np.column_stack([np.sin(lab.yaws), -np.cos(lab.yaws)])
    assert np.sign(((lab.positions - lab.starts) * rights).sum(axis=1)).tolist() == rightward


def test_a_slow_robot_answers_late_and_a_flat_one_stops(tmp_path):
    with emulated(tmp_path, drivers=TEXT, faults=["slow:r0", "low-battery:r1", "flat-battery:r1@0.1"]) as lab:
        with dial(lab, 0) as slow, dial(lab, 1) as weak:
            asked = time.monotonic()
            slow.sendall(b"command;")
            weak.sendall(GO + b"robot battery ?;")
            expect(weak, b"ok;ok;5 ;")
            expect(slow, b"ok")
            assert time.monotonic() - asked >= 0.4
            wait_for(lambda: lab.t > 0.2)
        assert [command.kind for command in lab.commands[1]] == ["speed", "halt"]
    assert lab.ground_truth.as_run(0).serving.tolist() == [True, False]


def test_a_real_port_means_the_real_pair(tmp_path):
    [port] = free_ports(1)
    host = f"127.1.{port // 250}.{port % 250 + 1}"  # An address of loopback that no other test has.
    robots = {"r0": {"address": host}}
    with emulated(tmp_path, drivers=BINARY, robots=robots), socket.socket(type=socket.SOCK_DGRAM) as client:
        client.bind(("127.0.0.1", 0))
        client.settimeout(30)
        hello = bytes(8) + struct.pack("<H", client.getsockname()[1])
        for robot_port, command, payload in ((30030, 0xD4, hello), (20020, 0xD1, b"\1")):
            client.sendto(Packet(0xC9, 0x09, 1, 0x40, 0x3F, command, payload).packed(), (host, robot_port))
            reply, sender = client.recvfrom(99)
            assert (reply[8:12], sender) == (bytes([0x80, 0x3F, command, 0]), (host, robot_port))


def test_a_differential_robot_turns_where_it_is_told_to_go_sideways_too_and_its_yaw_is_kept(tmp_path):
    robots = {"kinematics": "differential", "max_turn_rate": 0.5, "yaws": 1.0}
    with emulated(tmp_path, lab_scenario(1, robots=robots), drivers=TEXT) as lab, dial(lab) as client:
        client.sendall(b"command;chassis speed x 0 y 0.3 z -90;")
        wait_for(lambda: lab.yaws[0] > 1.1)
    truth = lab.ground_truth.as_run(0)
    rates = np.diff(truth.yaws[:, 0]) / 0.05
    assert (truth.positions == lab.starts).all() and truth.yaws[0, 0] == 1.0 and 0.3 < rates.max() <= 0.5
