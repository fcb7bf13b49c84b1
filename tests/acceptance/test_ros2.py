"""Differential bases with no time-out, in real rclpy nodes, judged by their true poses.

Each story has a lab of its own. To save time, two are played at once.
"""

import os
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from sparseswarm.plant.drivers.fleet import Fleet
from sparseswarm.plant.trackers.client import TrackerClient

from sparseswarm.site.load import load_site
from support.cli import call, wait_for, write
from support.missions import box, table
from support.namespaces import entered
from support.ros_lab import kill, ros_lab

pytestmark = [pytest.mark.acceptance, pytest.mark.alone]

RADIUS, MAX_SPEED, MAX_TURN_RATE, WHEEL_BASE = 0.105, 0.22, 2.84, 0.16
BURGER = {
    "kinematics": "differential",
    "radius": RADIUS,
    "max_speed": MAX_SPEED,
    "max_turn_rate": MAX_TURN_RATE,
    "wheel_base": WHEEL_BASE,
    "response_time": 0.05,
    "latency": 0.08,
}
BASES = [
    {"name": "tb0", "start": [0, -0.4, 1.0], "stamped": False, "battery": 80.0},
    {
        "name": "tb1",
        "start": [0, 0.4, -2.0],
        "stamped": True,
        "pose": "Odometry",
        "battery": 0.6,
        "skew": 40.0,
    },
]
X, Y, YAW, SPEED, TURN = range(5)


def mission(lab, duration=300.0, target=(6, -0.8, 7, 0.8), zone=(), **robots):
    """By default the target is so far that only a fault can bring a robot to rest."""
    return write(
        lab.folder,
        table(
            duration=duration,
            dt=0.05,
            arena={"bounds": [-1, -1, target[2] + 0.5, 1]},
            robots=BURGER | {"positions": [[0, -0.4], [0, 0.4]]} | robots,
            noise={"localization": 0.002, "motion": 0.1},
            target=[box(*target)],
            zone=list(zone),
        ),
    )


def ended(process):
    output = process.communicate(timeout=120)[0]
    assert "Traceback" not in output, output
    return process.returncode, output


def start_run(lab, **changes):
    return lab.start(
        "run", mission(lab, **changes), "--site", lab.site(), "--out", lab.folder / "out", "--arm"
    )


def await_driving(lab, run):
    wait_for(lambda: run.poll() is not None or (abs(lab.now()[:, SPEED]) > 0.05).all(), 60)
    assert run.poll() is None, ended(run)


def await_rest(lab, robots=slice(None), reach=0.15):
    """The bodies come to rest within `reach` metres of where they are."""
    here = lab.now()[robots, :YAW]
    wait_for(lambda: abs(lab.now()[robots, SPEED:]).max() < 1e-3, 20)
    assert np.linalg.norm(lab.now()[robots, :YAW] - here, axis=1).max() < reach


def assert_left_parked(lab):
    wait_for(lambda: not lab.processes("sparseswarm", "--supervised") + lab.processes("bridge.main"), 20)
    await_rest(lab, reach=0.01)
    assert not any(lab.commands(robot)[-1, 1:4].any() for robot in (0, 1))


def assert_sound(lab, reverse=True):
    """No contact, and no command that a Burger could not follow or would find stale."""
    _, poses = lab.truth()
    assert np.linalg.norm(poses[:, 0, :YAW] - poses[:, 1, :YAW], axis=1).min() > 2 * RADIUS
    assert abs(poses[..., Y]).max() < 1 - RADIUS
    for robot in (0, 1):
        _, forward, left, turn, age = lab.commands(robot).T
        assert forward.any() and turn.any() and not left.any() and (reverse or forward.min() >= 0)
        assert abs(turn).max() <= MAX_TURN_RATE + 1e-9
        assert (abs(forward) + abs(turn) * WHEEL_BASE / 2).max() <= MAX_SPEED + 1e-9
        assert abs(age[forward != 0]).max() < 0.5


def the_doctor_jogs_each_base(lab):
    reverse = lab.distro == "jazzy"
    lab.start_watchdog(0)
    doctor = lab.start("doctor", mission(lab, reverse=reverse), "--site", lab.site(), "--arm")
    code, output = ended(doctor)
    assert code == 0, output
    for line in (
        "ok +tb0 link .* 80%",
        "ok +tb1 link .* 60%",
        "ok +tb0 topic .* takes Twist, and is heard on /tb0/odom. A watchdog",
        "warn +tb1 topic .* takes TwistStamped, .* Run cmd_vel_watchdog.py",
        "ok +stop",
        "ok +tb0 moves",
        "ok +tb1 moves",
    ):
        assert re.search(line, output), output
    assert_sound(lab, reverse)
    assert_left_parked(lab)


def a_mission_goes_round_a_zone_to_its_end(lab):
    zone = {"kind": "circle", "center": [0.4, -0.45], "radius": 0.1}
    code, output = ended(start_run(lab, duration=10.0, target=(0.7, -0.6, 1.1, 0.6), zone=[zone]))
    assert code == 0, output
    assert_sound(lab)
    assert_left_parked(lab)
    positions = lab.truth()[1][..., :YAW]
    assert np.linalg.norm(positions - zone["center"], axis=2).min() > zone["radius"] + RADIUS
    assert (abs(positions[-1] - [0.9, 0]) < [0.2, 0.6]).all(), output


def the_stop_topic_a_dead_bridge_and_ctrl_c_park_them(lab):
    await_driving(lab, run := start_run(lab))
    lab.press_stop(True)
    await_rest(lab)
    lab.press_stop(False)
    released = time.monotonic()
    wait_for(lambda: len(lab.commands(0, released)) > 4)
    assert not lab.commands(0, released)[:, 1:4].any()
    with entered(lab.host):
        assert call("arm", lab.folder / "out").exit_code == 0
    await_driving(lab, run)
    one, other = lab.processes("bridge.main", " robots ")
    for bridge in (one, other):  # One of them is the spare.
        kill([bridge])
        await_rest(lab)
        await_driving(lab, run)
    os.killpg(run.pid, signal.SIGINT)
    await_rest(lab, reach=0.3)
    code, output = ended(run)
    assert code == 1 and "/estop calls for a stop" in output and "bridge ended" in output, output
    assert_sound(lab)
    assert_left_parked(lab)


def a_dead_node_the_death_of_every_bridge_and_sigterm_park_them(lab):
    await_driving(lab, run := start_run(lab))
    lab.nodes[1].kill()
    wait_for(lambda: time.monotonic() > lab.commands(1)[-1, 0] + 0.5)
    assert abs(lab.now()[1, SPEED]) > 0.01  # Its wheels keep their last command.
    restarted = time.monotonic()
    lab.start_node(1)
    wait_for(lambda: len(lab.commands(1, restarted)), 20)
    assert not lab.commands(1, restarted)[0, 1:4].any()
    await_driving(lab, run)
    kill(lab.processes("bridge.main"))
    await_rest(lab, reach=1.5)  # With no watchdog, they drive on until a new bridge has found them.
    run.terminate()
    code, output = ended(run)
    assert code == 1 and re.search("tb1 has gone dark.*the odometry on /tb1/odom", output), output
    assert "the stop topic is not heard" in output
    assert_left_parked(lab)


def a_killed_plant_and_drivers_park_them(lab):
    await_driving(lab, start_run(lab))
    kill(lab.processes("sparseswarm plant --supervised") + lab.processes("drivers.worker"))
    await_rest(lab)
    assert_left_parked(lab)


def a_killed_launcher_parks_them(lab):
    await_driving(lab, run := start_run(lab))
    run.kill()
    await_rest(lab, reach=0.3)
    assert_left_parked(lab)


def faults_are_named_and_a_watchdog_outlives_the_base_computer(lab):
    wrong = {
        0: {"address": "/picky/cmd_vel", "subject": "/tb0/odom"},
        1: {"address": "/tb1/odom", "subject": "/a"},
    }
    site = load_site(lab.site("wrong.toml", wrong))
    words = (
        "Volatile publisher and transient local",
        "nothing subscribes to /tb1/odom",
        "own",
        "nothing publishes",
    )
    with (
        entered(lab.host),
        closing(Fleet(site.robots, False)) as fleet,
        closing(TrackerClient(site)) as tracker,
    ):

        def troubles():
            return [*(status.trouble for status in fleet.status()), *map(tracker.trouble_of, (0, 1))]

        wait_for(lambda: all(word in text for word, text in zip(words, troubles(), strict=True)), 30)
    lab.start_watchdog(1)
    with entered(lab.host), closing(Fleet(load_site(lab.site()).robots, True)) as fleet:
        for robot in (0, 1):
            fleet.drive_twist(robot, 0.2, 0.0, time.monotonic() + 60)
        wait_for(lambda: (lab.now()[:, SPEED] > 0.15).all(), 30)
        kill(lab.processes("bridge.main") + lab.processes("drivers.worker"), signal.SIGSTOP)
        await_rest(lab, [1])
        assert lab.now()[0, SPEED] > 0.15  # It has no watchdog.


STORIES = [  # The longest first.
    ("jazzy", the_stop_topic_a_dead_bridge_and_ctrl_c_park_them),
    ("kilted", a_mission_goes_round_a_zone_to_its_end),
    ("kilted", a_dead_node_the_death_of_every_bridge_and_sigterm_park_them),
    ("jazzy", the_doctor_jogs_each_base),
    ("jazzy", a_killed_plant_and_drivers_park_them),
    ("kilted", the_doctor_jogs_each_base),
    ("kilted", a_killed_launcher_parks_them),
    ("jazzy", faults_are_named_and_a_watchdog_outlives_the_base_computer),
]


def play(distro, story, folder):
    pose = "PoseStamped" if distro == "jazzy" else "PoseWithCovarianceStamped"
    with ros_lab(distro, folder, [BASES[0] | {"pose": pose}, BASES[1]]) as lab:
        story(lab)


@pytest.fixture(scope="module")
def played(request, tmp_path_factory):
    """The outcome of each story that was selected."""
    chosen = [item.callspec.params for item in request.session.items if item.module is request.module]
    with pytest.MonkeyPatch.context() as patch, ThreadPoolExecutor(2) as pool:
        patch.setenv("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4")  # Shared memory would join the namespaces.
        patch.setenv("ROS_HOME", str(tmp_path_factory.mktemp("ros")))
        yield {
            (each["distro"], each["story"]): pool.submit(play, **each, folder=tmp_path_factory.mktemp("lab"))
            for each in chosen
        }


@pytest.mark.parametrize(("distro", "story"), STORIES)
def test_in_a_ros_2_lab(played, distro, story):
    played[distro, story].result()
