"""The driver, the tracker and the stop topic through real bridge processes, on a stand-in for rclpy."""

import json
import math
import os
import shlex
import signal
import sys
import time
from contextlib import closing

import psutil
import pytest
from sparseswarm.plant.backends.hardware import check_devices
from sparseswarm.plant.doctor.ros2_check import check_stop_topic, check_topics
from sparseswarm.plant.drivers.fleet import Fleet
from sparseswarm.plant.ros2.stop_listener import StopListener
from sparseswarm.plant.trackers.client import TrackerClient

from sparseswarm.errors import InputError
from sparseswarm.site.load import load_site
from support import fake_ros
from support.cli import is_running, wait_for, write


def site_with(folder, script, **tracker):
    (python := folder / "ros-python").write_text(f"#!/bin/sh\necho Welcome\n{script}\n")
    python.chmod(0o755)
    robots = [
        {"name": name, "subject": f"/mocap/{name}", "driver": "ros2", "address": f"/{name}/cmd_vel"}
        for name in ("tb0", "tb1")
    ]
    ros2 = {"python": "./ros-python", "stop_topic": "/estop"}
    tables = {"tracker": {"kind": "ros2", **tracker}, "ros2": ros2, "robot": robots}
    return load_site(write(folder, tables, "site.toml"))


@pytest.fixture
def site(tmp_path):
    command = shlex.join(
        [os.environ.get("ROS_PYTHON", sys.executable), "-S", fake_ros.__file__, str(tmp_path)]
    )
    return site_with(tmp_path, f'exec {command} "$@"')


def commands(site, robot):
    """Each with the bridge that published it."""
    lines = (site.path.parent / "commands").read_text().split("\n")[:-1]
    return [(pid, tuple(twist)) for name, pid, twist in map(json.loads, lines) if name == robot]


def drive(site, fleet):
    """Returns the bridge that drives."""
    wait_for(lambda: all(status.linked for status in fleet.status()), 30)
    for robot in (0, 1):
        fleet.drive_twist(robot, 0.1, -0.5, time.monotonic() + 600)
    wait_for(lambda: all(commands(site, name)[-1][1] == (0.1, 0, -0.5) for name in ("tb0", "tb1")), 30)
    return commands(site, "tb0")[-1][0]


def test_a_fleet_is_parked_on_old_odometry_by_the_spare_and_at_the_end(site):
    with closing(Fleet(site.robots, True)) as fleet:
        bridge = drive(site, fleet)
        (site.path.parent / "silent").touch()
        wait_for(lambda: "the odometry on /tb1/odom is" in (fleet.status()[1].trouble or ""), 30)
        wait_for(lambda: commands(site, "tb1")[-1][1] == (0, 0, 0), 30)
        (site.path.parent / "silent").unlink()
        worker = psutil.Process(bridge).parent()
        [spare] = {child.pid for child in worker.children()} - {bridge}
        for number in (signal.SIGSTOP, signal.SIGKILL):
            bridge = drive(site, fleet)
            before = len(commands(site, "tb0"))
            os.kill(bridge, number)
            wait_for(lambda before=before: (spare, (0, 0, 0)) in commands(site, "tb0")[before:], 30)
            wait_for(lambda bridge=bridge: not is_running(bridge), 30)
        bridge = drive(site, fleet)
    assert not any(status.trouble for status in fleet.status())
    wait_for(lambda: not is_running(bridge) and not is_running(spare), 30)
    assert commands(site, "tb0")[-1][1] == commands(site, "tb1")[-1][1] == (0, 0, 0)


def test_an_unarmed_fleet_publishes_only_zeros(site):
    with closing(Fleet(site.robots, False)) as fleet:
        wait_for(lambda: all(status.linked for status in fleet.status()), 30)
        fleet.drive_twist(0, 0.1, 0.1, time.monotonic() + 600)
        count = len(commands(site, "tb0"))
        wait_for(lambda: len(commands(site, "tb0")) > count + 2, 30)
    assert {twist for _, twist in commands(site, "tb0")} == {(0, 0, 0)}


def test_the_doctor_tells_how_each_base_takes_its_commands(site):
    one, other = check_topics(site.robots)
    assert one[:2] == ("ok", "tb0 topic") and "/tb0/base takes Twist, and is heard on /tb0/odom" in one.text
    assert "takes TwistStamped" in other.text and "no watchdog" in other.text


def test_the_tracker_gives_poses_and_each_subjects_own_trouble(site):
    check_devices(site, "plant")
    with closing(TrackerClient(site)) as tracker:
        views = []
        wait_for(lambda: views.append(tracker.view()) or not math.isnan(views[-1].yaws[0]), 30)
        assert (*views[-1].positions[0], views[-1].yaws[0]) == pytest.approx((1, 2, math.pi / 2))
        assert "nothing publishes /mocap/tb1" in tracker.trouble_of(1)


def test_a_stop_holds_until_it_is_released_and_a_dead_bridge_is_a_stop(site):
    with closing(StopListener(site.ros2)) as stop:
        assert not stop.demand()
        wait_for(lambda: not stop.trouble, 30)
        assert check_stop_topic(stop).verdict == "ok"
        (site.path.parent / "stop").write_text("true")
        wait_for(stop.demand, 30)
        assert "/estop calls for a stop" in stop.demand() and check_stop_topic(stop).verdict == "FAIL"
        (site.path.parent / "stop").write_text("false")
        wait_for(lambda: not stop.demand(), 30)
        [bridge] = [
            child
            for child in psutil.Process().children()
            if is_running(child.pid) and "stop" in child.cmdline()
        ]
        (site.path.parent / "ros-python").write_text("#!/bin/sh\necho 'OSError: no RMW' >&2; exit 1")
        bridge.kill()
        wait_for(lambda: "not heard: the ROS 2 bridge ended (OSError: no RMW)" in (stop.demand() or ""), 30)


@pytest.mark.parametrize(
    ("script", "options", "words"),
    [
        (
            f'exec {shlex.quote(sys.executable)} -I -S "$@"',
            {},
            "No module named 'rclpy'.*Source the setup.bash",
        ),
        (None, {}, "ros2.python: .*ros-python cannot be run"),
        ("", {"rate": 5}, "ros2 has no option 'rate'"),
        ("", {"synchronized": "no"}, "Give true or false"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_a_run(tmp_path, script, options, words):
    site = site_with(tmp_path, script, options=options)
    if script is None:
        (tmp_path / "ros-python").unlink()
    with pytest.raises(InputError, match=f"site.toml: .*{words}"):
        check_devices(site, "plant")
