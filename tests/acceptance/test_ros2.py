"""Differential bases with no time-out, in real rclpy nodes, judged by their true poses.

Each test has one lab on Jazzy and one on Kilted, side by side.
"""

import os
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from support.cli import processes, wait_for, write
from support.missions import box, table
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
    {"name": "tb0", "start": [0, -0.4, 1.0], "stamped": False, "pose": "PoseStamped", "battery": 80.0},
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


def side_by_side(tmp_path, jazzy, kilted, bases=BASES):
    def play(distro, test):
        (folder := tmp_path / distro).mkdir()
        robots = [bases[0] | {"pose": "PoseWithCovarianceStamped"}, bases[1]] if distro == "kilted" else bases
        with ros_lab(distro, folder, robots) as lab:
            test(lab)

    with ThreadPoolExecutor() as pool:
        for played in [pool.submit(play, "jazzy", jazzy), pool.submit(play, "kilted", kilted)]:
            played.result()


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


def start_run(lab, *flags, site=None, **changes):
    return lab.start(
        "run", mission(lab, **changes), "--site", site or lab.site(), "--out", lab.folder / "out", *flags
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


def test_the_doctor_jogs_each_base_and_tells_how_it_is_linked(tmp_path):
    def examine(lab):
        reverse = lab.host == "jazzy"
        lab.start_watchdog(0)
        code, output = ended(
            lab.start("doctor", mission(lab, reverse=reverse), "--site", lab.site(), "--arm")
        )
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

    side_by_side(tmp_path, examine, examine)


def test_a_mission_goes_round_a_zone_to_its_end(tmp_path):
    def fly(lab):
        zone = {"kind": "circle", "center": [0.4, -0.45], "radius": 0.1}
        code, output = ended(
            start_run(lab, "--arm", duration=10.0, target=(0.7, -0.6, 1.1, 0.6), zone=[zone])
        )
        assert code == 0, output
        assert_sound(lab)
        assert_left_parked(lab)
        positions = lab.truth()[1][..., :YAW]
        assert np.linalg.norm(positions - zone["center"], axis=2).min() > zone["radius"] + RADIUS
        assert (abs(positions[-1] - [0.9, 0]) < [0.2, 0.6]).all(), output

    side_by_side(tmp_path, fly, fly)


def test_robots_are_parked_by_a_stop_a_dead_bridge_a_dead_node_and_a_signal(tmp_path):
    """A run outlives all but the last, so they share one."""

    def stop_and_lose_a_bridge(lab):
        await_driving(lab, run := start_run(lab, "--arm"))
        lab.press_stop(True)
        await_rest(lab)
        lab.press_stop(False)
        released = time.monotonic()
        assert ended(lab.start("arm", lab.folder / "out"))[0] == 0
        assert not any(lab.commands(robot, released)[:5, 1:4].any() for robot in (0, 1))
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

    def lose_a_node_and_every_bridge(lab):
        await_driving(lab, run := start_run(lab, "--arm"))
        lab.nodes[1].kill()
        await_rest(lab, [1], reach=0.2)
        lab.start_node(1)
        await_driving(lab, run)
        kill(lab.processes("bridge.main"))
        await_rest(lab, reach=1.5)  # With no watchdog, they drive on until a new bridge has found them.
        run.terminate()
        code, output = ended(run)
        assert code == 1 and re.search("tb1 has gone dark.*the odometry on /tb1/odom", output), output
        assert "the stop topic is not heard" in output
        assert_sound(lab)
        assert_left_parked(lab)

    side_by_side(tmp_path, stop_and_lose_a_bridge, lose_a_node_and_every_bridge)


def test_robots_are_parked_when_the_plant_or_the_launcher_is_killed(tmp_path):
    def killing(victims):
        def test(lab):
            await_driving(lab, run := start_run(lab, "--arm"))
            wait_for((lab.folder / "out" / "processes.json").exists)
            [plant] = [row["pid"] for row in processes(lab.folder / "out") if row["role"] == "plant"]
            kill(victims(lab, run, plant))
            await_rest(lab, reach=0.3)
            assert_left_parked(lab)

        return test

    launcher = killing(lambda lab, run, plant: [run.pid])
    plant_and_drivers = killing(lambda lab, run, plant: [plant, *lab.processes("drivers.worker")])
    side_by_side(tmp_path, plant_and_drivers, launcher)


def test_a_watchdog_outlives_the_base_computer_and_a_dry_run_names_faults(tmp_path):
    def lose_everything(lab):
        run = start_run(lab, "--arm")
        lab.start_watchdog(1)
        await_driving(lab, run)
        everything = lab.processes("sparseswarm", "--out") + lab.processes("drivers.worker")
        everything += lab.processes("bridge.main")
        kill(everything[::-1], signal.SIGSTOP)
        kill(everything)
        await_rest(lab, [1])
        assert lab.commands(0)[-1, 1:4].any() and abs(lab.now()[0, SPEED]) > 1e-2  # It has no watchdog.

    def rehearse(lab):
        site = lab.site(changes={0: {"address": "/picky/cmd_vel"}})
        _, output = ended(start_run(lab, site=site, duration=1.0))
        assert re.search("tb0 has gone dark.*QoS of /mocap on /picky/cmd_vel.*transient local", output), (
            output
        )
        assert len(lab.commands(1)) and not lab.commands(1)[:, 1:4].any()
        assert (lab.now()[:, :SPEED] == [base["start"] for base in BASES]).all()

    side_by_side(tmp_path, lose_everything, rehearse)
