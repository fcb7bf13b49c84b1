"""Signs, limits, speed dithering and packets, with no sockets and no clock."""

import math
from random import Random
from types import SimpleNamespace

import pytest
from sparseswarm.plant.drivers import fleet
from sparseswarm.plant.drivers.kinematics import body_twist
from sparseswarm.plant.drivers.robomaster import packets
from sparseswarm.plant.drivers.robomaster.base import chassis_axes
from sparseswarm.plant.drivers.robomaster.text_driver import SpeedDither

from sparseswarm.site.model import RobotSite

OFFICIAL = [
    (packets.speed(0.5, 0.2, 0), 0x2767, "551904e4c9c36727003f210000003fcdcc4c3e0000000096e6"),
    (
        packets.speed(*chassis_axes(0.0, 0.0, 0.0)),
        0x27B0,
        "551904e4c9c3b027003f210000000000000000000000005006",
    ),
    (packets.Packet(packets.HEARTBEAT), 0x27AC, "550d0433c909ac27403fd50916"),
]


@pytest.mark.parametrize(("packet", "number", "official"), OFFICIAL)
def test_packets_are_those_of_the_vendors_client(packet, number, official):
    assert packets.encode(packet, number).hex() == official
    assert list(packets.decode(bytes.fromhex(official) * 2)) == [(packet, number)] * 2


def test_a_damaged_or_short_packet_is_dropped():
    whole = bytes.fromhex(OFFICIAL[0][2])
    for at in range(len(whole)):
        assert not list(packets.decode(whole[:at]))
        assert not list(packets.decode(whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :]))


@pytest.mark.parametrize(
    ("yaw", "velocity", "forward_and_right"),
    [(0, (0.3, 0.1), (0.3, -0.1)), (90, (0.3, 0), (0, 0.3)), (90, (0, 0.2), (0.2, 0)), (180, (0, 1), (0, 1))],
)
def test_the_chassis_has_x_forward_and_y_right(yaw, velocity, forward_and_right):
    yaw = math.radians(yaw)
    assert chassis_axes(*body_twist(velocity, yaw, yaw)) == pytest.approx((*forward_and_right, 0))


def test_it_turns_back_the_short_way_gently_and_never_inside_the_dead_band():
    held = math.radians(179)
    for tenths in range(-1799, 1800):
        *_, clockwise = chassis_axes(
            *body_twist((0, 0), math.remainder(held + math.radians(tenths / 10), math.tau), held)
        )
        if abs(tenths) < 20:
            assert clockwise == 0
        elif abs(tenths) > 20:
            assert 2 <= math.copysign(1, tenths) * clockwise <= 30


def test_nothing_out_of_range_is_sent():
    assert chassis_axes(14, 7, 100) == (3.5, -1.75, -600)
    for bad in [(math.nan, 0, 0), (0, math.inf, 0), (0, 0, math.nan)]:
        with pytest.raises(ValueError, match="not finite"):
            chassis_axes(*bad)


@pytest.mark.parametrize("speed", [0.004, -0.03, 0.05, 0.099, 0.19, -0.25])
def test_steps_stay_within_millimetres_of_the_wanted_path_however_unevenly_they_run(speed):
    dither, random, now, position = SpeedDither(), Random(0), 0.0, 0.0
    while now < 30:
        steps = dither.choose(speed, now)
        dither.record(speed, steps, now)
        seconds = random.uniform(0.04, 0.06) if steps % 2 else random.uniform(0.01, 0.03)
        now, position = now + seconds, position + steps / 10 * seconds
        assert abs(steps / 10 - speed) < 0.1
        assert abs(position - speed * now) < 0.004


def test_a_stall_is_not_made_up_beyond_three_centimetres_and_a_whole_step_is_kept():
    dither = SpeedDither()
    dither.record(0.04, 0, 0.0)
    assert {dither.choose(0.3, 10.0), -dither.choose(-0.3, 10.0)} == {3}
    position = 0.0
    for tick in range(100):
        steps = dither.choose(0.04, 10 + tick / 20)
        dither.record(0.04, steps, 10 + tick / 20)
        position += steps / 10 / 20
    assert position == pytest.approx(0.04 * 5 + 0.03, abs=0.003)


def test_a_fleet_holds_a_yaw_and_takes_a_new_one_after_a_rest(monkeypatch):
    commands, clock = [], SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(fleet, "DriverProcess", lambda setup: SimpleNamespace(send=commands.append))
    monkeypatch.setattr(fleet, "time", clock)
    robots = fleet.Fleet([RobotSite(name="r0", subject="r0", driver="robomaster-text")], armed=True)
    for now, yaw in [(0.0, 0.0), (1.5, 0.2), (3.0, 0.2), (6.0, 0.2), (6.1, 0.0)]:
        robots.drive(0, (0.1, 0.0), yaw, now + 0.3)
    assert [command.twist[2] for command in commands] == pytest.approx([0, -0.3, -0.3, 0, 0.3])
