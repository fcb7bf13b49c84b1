"""Each driver against robots that answer oddly, which the emulator never does."""

import re
import socket
import threading
import time
from contextlib import closing, contextmanager, suppress

import pytest
from sparseswarm.plant.drivers.robomaster import binary_driver, text_driver, udp
from sparseswarm.plant.drivers.robomaster.binary_driver import BinaryDriver
from sparseswarm.plant.drivers.robomaster.text_driver import TextDriver
from sparseswarm.plant.emulator.packets import WANTS_REPLY, unpacked

from support.cli import wait_for

PARK = "chassis wheel w1 0 w2 0 w3 0 w4 0"
CONNECT, SDK_MODE, HEARTBEAT, GET_MODE, WHEELS, SPEED = 0xD4, 0xD1, 0xD5, 0x47, 0x20, 0x21


@contextmanager
def driving(kind, listener, serve):
    with listener:
        threading.Thread(target=serve, daemon=True).start()
        with closing(kind(f"127.0.0.1:{listener.getsockname()[1]}", {})) as driver:
            yield driver


@contextmanager
def text_robot(replies):
    """Yields a driver and the requests heard. The robot says `replies` in turn, each in pieces, then ok."""
    listener, heard = socket.create_server(("127.0.0.1", 0)), []

    def serve():
        with listener.accept()[0] as client, suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while requests := client.recv(999).decode():
                heard.extend(requests.split(";")[:-1])
                for n, piece in enumerate((replies.pop(0) if replies else "ok").split("|")):
                    time.sleep(0.002 * n)
                    client.sendall(piece.encode())

    with driving(TextDriver, listener, serve) as driver:
        yield driver, heard


@contextmanager
def binary_robot(answer):
    """Yields a driver and the packets heard. `answer(command)` is a reply's payload, or None for none."""
    listener, heard = socket.socket(type=socket.SOCK_DGRAM), []
    listener.bind(("127.0.0.1", 0))

    def serve():
        with suppress(OSError):
            while True:
                data, peer = listener.recvfrom(999)
                heard.append(packet := unpacked(data)[0])
                if packet.flags & WANTS_REPLY and (payload := answer(packet.command)) is not None:
                    listener.sendto(b"\x55 noise", peer)
                    listener.sendto(packet.reply(payload).packed(), peer)

    with driving(BinaryDriver, listener, serve) as driver:
        yield driver, heard


@pytest.mark.parametrize(
    "replies",
    [
        ["ok", "ok", "ok", "87 "],
        ["Already in SDK mode;", "ok;", "ok;\r\n", "87 ;"],
        ["Already in |SDK mode", "o|k", "ok|;", "8|7| |;"],
    ],
)
def test_a_text_session_parks_first_and_last_however_replies_end(replies, monkeypatch):
    monkeypatch.setattr(text_driver, "REPLY_GAP", 5.0)
    with text_robot(replies) as (driver, heard):
        driver.connect()
        assert driver.battery() == 87
        driver.drive(0, 0, 0.1)
        driver.park()
    wait_for(lambda: "quit" in heard)
    turn = "chassis speed x 0 y 0 z -6"
    assert heard == ["command", PARK, "robot mode free", "robot battery ?", turn, PARK, "quit"]


def test_no_way_of_truncating_loses_a_step_and_no_speed_is_all_zero():
    with text_robot([]) as (driver, heard):
        driver.connect()
        for steps in range(1, 36):
            driver.drive(steps / 10, steps / 10, 0)
            x, y = map(float, re.fullmatch(r"chassis speed x (\S+) y (\S+) z 0", heard[-1]).groups())
            assert int(x * 10) == int(x / 0.1) == -int(y / 0.1) == steps
            assert x <= 3.5
        driver.drive(0.001, 0, 0)
        assert heard[-1] == PARK


def test_a_refused_stop_is_repeated_and_a_refused_speed_parks():
    replies = ["command format error: command parse error", "ok", "fail", "eh?", "ok", "ok", "fail"]
    with text_robot(replies) as (driver, heard):
        driver.connect()
        assert heard == ["command", "command", PARK, PARK, PARK, "robot mode free"]
        assert driver.battery() is None
        replies += ["fail;", "ok;", "fail;", "ok;", "fail;"]
        for _ in range(2):
            driver.drive(0.2, 0, 0)
            assert heard[-1] == PARK
        with pytest.raises(ConnectionError, match="answered 'fail' to `chassis speed"):
            driver.drive(0.2, 0, 0)


@pytest.mark.acceptance
def test_a_stop_follows_a_speed_that_got_no_reply_and_sdk_mode_is_not_left():
    with text_robot(["ok", "ok", "ok", "", ""]) as (driver, heard):
        driver.connect()
        for call in (lambda: driver.drive(0.2, 0, 0), driver.park):
            with pytest.raises(ConnectionError, match="does not answer"):
                call()
    wait_for(lambda: len(heard) > 4)
    assert heard[3:] == ["chassis speed x 0.201 y 0 z 0", PARK]


@pytest.mark.parametrize(
    "answer",
    [
        lambda _: b"\0",
        lambda command: b"\0" if command in (CONNECT, SDK_MODE, HEARTBEAT) else None,
        lambda command: b"\0" if command in (CONNECT, SDK_MODE, HEARTBEAT) else b"\xe0",
        lambda command: None if command == HEARTBEAT else b"\0",
    ],
    ids=["bare replies", "ignores the rest", "refuses the rest", "never answers heartbeats"],
)
def test_a_binary_robot_needs_to_know_little(answer):
    with binary_robot(answer) as (driver, heard):
        driver.connect()
        driver.drive(0.5, -0.2, 0)
        assert driver.battery() is None
        driver.park()
    moves = [(packet.command, packet.payload.hex()) for packet in heard if packet.command in (SPEED, WHEELS)]
    stop = [(SPEED, "00" * 12), (WHEELS, "00" * 8)]
    assert (moves[:1], moves[-2:]) == (stop[1:], stop)
    assert moves.count((SPEED, "0000003fcdcc4c3e00000000")) == 1
    assert (heard[-1].command, heard[-1].payload) == (SDK_MODE, b"\0")


def test_a_binary_stop_is_repeated_until_the_wheels_confirm_it():
    losses = []
    with binary_robot(lambda command: losses.pop() if command == WHEELS and losses else b"\0") as (driver, _):
        driver.connect()
        losses += [None, None]
        driver.park()
        assert not losses


def test_a_busy_binary_robot_is_named_and_is_told_to_stop_but_not_to_leave_sdk_mode():
    with binary_robot(lambda _: b"\0\1") as (driver, heard):
        with pytest.raises(OSError, match="other program"):
            driver.connect()
        driver.close()
        wait_for(lambda: heard[-1].command == WHEELS)  # While the robot still listens.
    assert SDK_MODE not in [packet.command for packet in heard]


@pytest.mark.acceptance
def test_no_queue_builds_up_in_a_binary_robot_that_is_slow_to_work():
    with binary_robot(lambda _: time.sleep(0.04) or b"\0") as (driver, heard):
        driver.connect()
        for _ in range(4):
            driver.drive(0.1, 0, 0)
        before = len(heard)
        for _ in range(6):
            driver.drive(0.1, 0, 0)
        assert len(heard) - before <= 6 * 2 + 3


@pytest.mark.parametrize(
    ("host", "options", "announced"),
    [
        ("192.168.2.1", {}, 0),
        ("192.0.2.11", {}, 1),
        ("192.168.42.2", {}, 2),
        ("192.168.42.2", {"connection": "router"}, 1),
        ("192.0.2.11", {"connection": "usb"}, 2),
    ],
)
def test_the_handshake_names_the_connection_as_djis_client_does(host, options, announced, monkeypatch):
    """The numbers and addresses are those of `conn.py` and `config.py` in DJI's SDK."""

    class OnLoopback(udp.UdpSession):
        def __init__(self, host, port):
            super().__init__("127.0.0.1", port)
            self.robot_ip = host

    monkeypatch.setattr(binary_driver, "UdpSession", OnLoopback)
    with (
        binary_robot(lambda _: b"\0") as (local, heard),
        closing(BinaryDriver(f"{host}:{local.port}", options)) as driver,
    ):
        driver.connect()
    assert (heard[0].command, heard[0].payload[2]) == (CONNECT, announced)


@pytest.mark.parametrize(("options", "words"), [({"connection": "ap"}, '"wifi"'), ({"x": "1"}, "Remove x")])
def test_a_wrong_option_of_the_binary_driver_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        BinaryDriver.check("192.0.2.11", options)
