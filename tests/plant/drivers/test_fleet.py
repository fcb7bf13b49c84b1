"""A fleet against the emulator: r0 speaks text, and r1 binary."""

import math
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest
from sparseswarm.plant.drivers.fleet import Fleet, check_drivers

from sparseswarm.errors import InputError
from sparseswarm.site.model import RobotSite
from support.cli import wait_for
from support.emulated_lab import BINARY, TEXT, emulated, lab_scenario


def links(fleet):
    return [status.linked for status in fleet.status()]


@contextmanager
def linked(lab, armed=True):
    with closing(Fleet(lab.site.robots, armed)) as fleet:
        wait_for(lambda: all(links(fleet)))
        yield fleet


def drive_until(lab, fleet, velocity, done):
    """At 20 Hz, as a plant does."""

    def tick():
        for robot, yaw in enumerate(lab.yaws):
            fleet.drive(robot, velocity, yaw, time.monotonic() + 5)
        return done()

    wait_for(tick)


def moving(lab):
    return [body.command.moves for body in lab.bodies]


def robot(driver, address, **options):
    return RobotSite(name="r0", subject="r0", driver=driver, address=address, options=options)


def test_robots_at_any_yaw_go_the_worlds_way_hold_their_yaw_and_end_parked(tmp_path):
    with emulated(tmp_path, lab_scenario(6)) as lab:
        with linked(lab) as fleet:
            held, velocity = lab.yaws, np.array([0.13, -0.06])
            drive_until(lab, fleet, velocity, lambda: all(moving(lab)))
            for n, body in enumerate(lab.bodies):
                body.yaw += math.radians(10 if n < 3 else -10)
            drive_until(
                lab,
                fleet,
                velocity,
                lambda: lab.t > 1.2 and min(np.cos(lab.yaws - held)) > math.cos(0.05),
            )
            charges = [status.battery for status in fleet.status()]
        assert all(lab.parked)
        wait_for(lambda: not any(body.travelling for body in lab.bodies))
        displacements = lab.positions - lab.starts
        assert min(
            displacements @ velocity / np.linalg.norm(displacements, axis=1) / np.linalg.norm(velocity)
        ) > math.cos(0.2)
        assert charges == pytest.approx([body.battery for body in lab.bodies], abs=1)
        assert [status.trouble for status in fleet.status()] == [None] * 6
        wait_for(lambda: not any(link.server.in_sdk_mode for link in lab.links), 10)
        assert not any(command.kind == "speed" and not command.moves for command in lab.commands[0])
        assert lab.refusals == 0


@pytest.mark.acceptance
def test_a_speed_far_below_the_text_protocols_step_comes_out_right(tmp_path):
    with emulated(tmp_path) as lab, linked(lab) as fleet:
        velocity = np.array([0.03, -0.017])
        drive_until(lab, fleet, velocity, lambda: lab.t > 0.6)
        began, start = lab.t, lab.positions
        drive_until(lab, fleet, velocity, lambda: lab.t > began + 3)
        assert np.abs(lab.positions - start - velocity * (lab.t - began)).max() < 0.015


def test_an_unarmed_fleet_reads_batteries_and_moves_nothing(tmp_path):
    with emulated(tmp_path) as lab, linked(lab, armed=False) as fleet:
        before = len(lab.commands[0])
        drive_until(lab, fleet, (0.3, 0), lambda: len(lab.commands[0]) > before + 2)
        wait_for(lambda: all(status.battery for status in fleet.status()))
        assert not any(command.moves for commands in lab.commands for command in commands)


def test_a_command_ends_by_itself_or_at_anything_not_finite(tmp_path):
    with emulated(tmp_path) as lab, linked(lab) as fleet:
        soon, never = time.monotonic(), time.monotonic() + 999
        for end in [((0.2, 0), 0, soon), ((math.nan, 0), 0, never), ((0.2, 0), math.inf, never)]:
            drive_until(lab, fleet, (0.2, 0.1), lambda: all(moving(lab)))
            for n in np.arange(2):
                fleet.drive(n, *end)
            wait_for(lambda: all(lab.parked), 4)
        assert lab.refusals == 0


@pytest.mark.parametrize("fault", ["silent-link", pytest.param("closed-link", marks=pytest.mark.acceptance)])
def test_a_lost_link_shows_and_comes_back_with_the_robot_parked(tmp_path, fault):
    with emulated(tmp_path) as lab, linked(lab) as fleet:
        drive_until(lab, fleet, (0.2, 0.1), lambda: all(moving(lab)))
        lab.set_faults(fault)
        wait_for(lambda: not any(links(fleet)), 5)
        assert all(
            site.address in now.trouble for site, now in zip(lab.site.robots, fleet.status(), strict=True)
        )
        fleet.park(0), fleet.park(1)
        lab.set_faults()
        wait_for(lambda: all(links(fleet)) and all(lab.parked))
        drive_until(lab, fleet, (0.2, 0.1), lambda: all(moving(lab)))


@pytest.mark.acceptance
def test_closing_waits_out_a_short_drop_and_names_the_robot_that_it_could_not_park(tmp_path):
    with emulated(tmp_path, lab_scenario(4)) as lab, linked(lab) as fleet:
        drive_until(lab, fleet, (0.2, 0.1), lambda: all(moving(lab)))
        lab.set_faults(f"silent-link:r0,r1@0-{lab.t + 1.3:.2f}", "silent-link:r2,r3")
        wait_for(lambda: not any(links(fleet)))
        fleet.close()
        assert moving(lab) == [False, False, True, True]
        assert ["may still be moving" in (status.trouble or "") for status in fleet.status()] == moving(lab)


@pytest.mark.acceptance
def test_slow_and_absent_robots_delay_no_other_and_get_only_the_newest_command(tmp_path):
    with emulated(tmp_path, lab_scenario(6)) as lab, linked(lab) as fleet:
        lab.set_faults("slow:r0,r1", "flat-battery:r2,r3")
        wait_for(lambda: all("s late" in (status.trouble or "") for status in fleet.status()[:2]))
        before = [len(commands) for commands in lab.commands]

        def speeds(n):
            return sum(command.moves for command in lab.commands[n][before[n] :])

        drive_until(lab, fleet, (0.2, 0.1), lambda: min(speeds(0), speeds(1)) >= 4)
        assert min(speeds(4), speeds(5)) > 3 * max(speeds(0), speeds(1))
        before = [len(commands) for commands in lab.commands]
        fleet.park(0), fleet.park(1)
        wait_for(lambda: all(lab.parked[:2]))
        assert max(speeds(0), speeds(1)) <= 2


@pytest.mark.parametrize(("host", "port"), [("127.77.0.2", ""), ("127.77.0.3", ":30030")])
def test_the_binary_protocols_own_ports_mean_the_real_pair(tmp_path, host, port):
    with emulated(tmp_path, lab_scenario(1), drivers=BINARY, robots={"r0": {"address": host + port}}) as lab:
        with linked(lab):
            assert lab.bodies[0].mode == "free"
        assert lab.refusals == 0


def test_a_refused_connection_mentions_the_stock_s1():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with closing(Fleet([robot(TEXT, f"127.0.0.1:{deaf.getsockname()[1]}")], True)) as fleet:
            wait_for(lambda: "A stock S1 has no SDK" in fleet.status()[0].trouble)
            assert links(fleet) == [False]


def test_an_option_is_refused_with_the_robots_name():
    with pytest.raises(InputError, match=r"robot r0: .* no options\. Remove speed"):
        check_drivers([robot(TEXT, "127.0.0.1", speed="1")])


def test_the_worker_process_needs_no_numpy():
    modules = ", ".join(
        f"sparseswarm.plant.drivers.{name}"
        for name in ("worker", "robomaster.text_driver", "robomaster.binary_driver")
    )
    code = f"import sys, {modules}; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", code]).returncode == 0
