"""The text protocol, against the replies that its documents and firmware give."""

import math
from random import Random

import pytest
from sparseswarm.plant.emulator.robot_dynamics import Body
from sparseswarm.plant.emulator.text_protocol import TextServer

from support.emulated_lab import lab_scenario

PARSE_ERROR = "command format error: command parse error"


def robot(semicolons=True):
    body = Body(lab_scenario(), (0.0, 0.0), Random(0), True, 0.0)
    body.yaw = 0.0
    return TextServer(body, lambda text: None, semicolons)


def say(server, text, now=0.0):
    server.on_data("client", text.encode(), now)
    server.update(now)
    replies = "".join(data.decode() for _, data in server.outbox)
    server.outbox.clear()
    return replies


def test_it_is_silent_and_still_before_command():
    server = robot()
    assert say(server, "chassis speed x 1 y 0 z 0;robot battery ?;version;\ncommand;") == ""
    assert server.body.command.kind == "none"
    assert say(server, "comm") == ""
    assert say(server, "and;command;") == "ok;Already in SDK mode;"


def test_the_replies_of_build_62_run_together():
    assert say(robot(semicolons=False), "command;robot mode free;robot mode ?;") == "okokfree "


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        ("robot mode free seq 7;", "ok seq 7;"),
        ("robot mode ? seq 0x1F and more;", "chassis_lead  seq 31;"),
        ("robot mode free seq x;", "command format error: seq parse error;ok;"),
        ("robot mode free seq;", "command format error: no seq value;ok;"),
        ("robot mode free;\nrobot mode free;", f"ok;{PARSE_ERROR};"),
        ("robot mode free; robot mode free;", f"ok;{PARSE_ERROR};"),
        ("chassis speed x  0.2;", f"{PARSE_ERROR};"),
        ("chassis fly;;seq 1;", f"{PARSE_ERROR};{PARSE_ERROR};{PARSE_ERROR} seq 1;"),
        ("chassis wheel w1 0.5 w2 0 w3 0 w4 0;", f"{PARSE_ERROR};"),
        ("chassis speed x 3.6 y 0 z 0;", "fail;"),
        ("chassis speed x nan y 0 z 0;", "fail;"),
        ("chassis speed x 0 y 0 z -601;", "fail;"),
        ("chassis wheel w1 1001 w2 0 w3 0 w4 0;", "fail;"),
        ("version;", "version 00.00.00.60;"),
    ],
)
def test_replies_that_move_nothing(request_, reply):
    server = robot()
    say(server, "command;")
    assert say(server, request_) == reply
    assert server.body.command.kind == "none"


@pytest.mark.parametrize(
    ("requests", "forward", "left", "degrees"),
    [
        ("chassis speed x 0.19 y 0.3 z 30;", 0.1, -0.3, -30),
        ("chassis speed x 0.099 y -0.29 z 0.9;", 0, 0.2, 0),
        ("chassis speed x 0 y 0 z -0.9;", 0, 0, 0.9),
        ("chassis speed x 0.3 y 0.2 z 5;chassis speed y 0.1;", 0.3, -0.1, -5),
        ("chassis speed x 3 y 0 z 0;", 0.8, 0, 0),
        ("robot mode gimbal_lead;chassis speed x 0.1 y 0 z 30;", 0.1, 0, 0),
        # At 300 rpm, a wheel of 10 cm rolls π/2 m/s.
        ("chassis wheel w1 300 w2 300 w3 300 w4 300;", math.pi / 2, 0, 0),
        ("chassis wheel w1 300 w2 -300 w3 -300 w4 300;", 0, math.pi / 2, 0),
        ("chassis wheel w1 30 w2 -30 w3 30 w4 -30;", 0, 0, 45),
    ],
)
def test_speeds(requests, forward, left, degrees):
    server = robot()
    assert set(say(server, "command;" + requests).split(";")) == {"ok", ""}
    assert server.body.command[1:] == pytest.approx((forward, left, math.radians(degrees)))


def test_a_closed_socket_stops_it_at_its_next_poll():
    server = robot()
    say(server, "command;chassis speed x 0.3 y 0 z 0;", 10.0)
    server.on_disconnect(10.2)
    server.update(10.99)
    assert server.body.command.moves
    server.update(11.01)
    assert server.body.command.kind == "halt"
    assert say(server, "robot battery ?;", 11.1) == ""


def test_quit_is_answered_once_it_has_left_and_keeps_a_park():
    server = robot()
    say(server, "command;chassis wheel w1 0 w2 0 w3 0 w4 0;")
    assert say(server, "quit;", 0.1) == ""
    assert say(server, "", 1.01) == "ok;"
    assert server.body.parked
    assert not server.in_sdk_mode


def test_the_battery_drains_while_it_drives():
    server = robot()
    say(server, "command;chassis speed x 0.1 y 0 z 0;")
    before = int(say(server, "robot battery ?;").removesuffix(" ;"))
    server.body.advance(63.0)
    assert say(server, "robot battery ?;") == f"{before - 3} ;"
