"""Whole runs on emulated hardware, judged by what the emulator saw."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from sparseswarm import load_scenario
from support.cli import call, is_running, processes, start, wait_for, write
from support.emulated_lab import BINARY, TEXT, emulated, free_ports, write_site
from support.missions import gaussian, table

pytestmark = pytest.mark.acceptance

SHARED = Path(__file__).parents[3] / "shared"
PAPER = SHARED / "scenarios" / "paper-experiment.toml"
# The target is so far that only a fault can bring a robot to rest.
FAR = table(
    duration=300.0,
    dt=0.05,
    arena={"bounds": [-4, -4, 40, 4]},
    robots={
        "radius": 0.2,
        "max_speed": 0.3,
        "positions": [[0, -1.5], [0, 1.5]],
        "response_time": 0.15,
        "latency": 0.05,
    },
    noise={"localization": 0.002, "motion": 0.1},
    target=[gaussian([36, 0], 1.5)],
    zone=[],
)


@contextmanager
def started(*arguments):
    """A command in a process group of its own, which does not outlast the test."""
    with start(*arguments) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def ended(process):
    output = process.communicate(timeout=300)[0]
    assert "Traceback" not in output, output
    return process.returncode, output


@contextmanager
def rehearsal(folder, *flags, faults=(), mission=FAR):
    """Yields a lab with a robot of each driver, and a run in it."""
    path, (port, other) = write(folder, mission), free_ports(2)
    hosts = {"coordinator": {"address": f"127.0.0.1:{port}"}, "plant": {"address": f"127.0.0.1:{other}"}}
    with (
        emulated(folder, load_scenario(path), faults=faults, **hosts) as lab,
        started("run", path, "--site", lab.site.path, "--out", folder / "out", *flags) as run,
    ):
        yield lab, run


def finish_the_papers_experiment(folder, driver, seed):
    folder.mkdir()
    site, truth = write_site(folder, load_scenario(PAPER).robots.names, drivers=driver), folder / "truth.csv"
    with started("emulate", PAPER, "--site", site, "--csv", truth, "--seed", seed) as lab:
        assert any("Ctrl-C" in line for line in lab.stdout)
        with started("run", PAPER, "--site", site, "--arm", "--out", folder / "out") as run:
            code, output = ended(run)
        assert code == 0, output
        assert any("duration is over" in line for line in lab.stdout)
        lab.send_signal(signal.SIGINT)
        code, output = ended(lab)
    assert code == 0, output
    assert "Parked by zero wheel speeds: every robot." in output
    assert "Refused" not in output
    assert ",,," in truth.read_text()  # There were occlusions.
    judge = [sys.executable, SHARED / "judge.py", PAPER, truth, "--match", "1.3"]
    verdict = json.loads(subprocess.run(judge, stdout=subprocess.PIPE).stdout)
    assert verdict["passed"], verdict


@pytest.mark.alone
def test_six_robots_finish_the_papers_experiment_through_each_driver(tmp_path):
    with ThreadPoolExecutor() as pool:
        text = pool.submit(finish_the_papers_experiment, tmp_path / "text", TEXT, 0)
        finish_the_papers_experiment(tmp_path / "binary", BINARY, 1)
        text.result()


@pytest.mark.alone
def test_the_starter_mission_passes_its_gap_at_the_robots_top_speed(tmp_path):
    mission, truth = tmp_path / "mission.toml", tmp_path / "truth.csv"
    assert call("init", mission).exit_code == 0
    site = write_site(tmp_path, load_scenario(mission).robots.names)
    with started("emulate", mission, "--site", site, "--csv", truth) as lab:
        assert any("Ctrl-C" in line for line in lab.stdout)
        with started("run", mission, "--site", site, "--arm", "--out", tmp_path / "out") as run:
            code, output = ended(run)
        lab.send_signal(signal.SIGINT)
        assert (code, ended(lab)[0]) == (0, 0), output
    rows = list(csv.DictReader(truth.read_text().splitlines()))
    assert min(float(row["x"]) for row in rows[-6:]) > 0.3, output  # The wall ends there.


def test_without_arm_nothing_moves(tmp_path):
    with rehearsal(tmp_path, mission=FAR | {"duration": 1.0}) as (lab, run):
        _, output = ended(run)
    assert "--arm" in output
    assert all(lab.received)
    assert not any(
        command.moves or command.kind == "speed" for commands in lab.commands for command in commands
    )
    assert (lab.positions == lab.starts).all()


def pid_of(folder, role):
    return next(row["pid"] for row in processes(folder / "out") if row["role"] == role)


def await_driving(lab, run):
    wait_for(lambda: run.poll() is not None or all(body.command.moves for body in lab.bodies))
    assert run.poll() is None, ended(run)


def await_parking(lab, robots=slice(None)):
    """A robot that pauses for a late command does not count: it has to stay parked until it is at rest."""
    wait_for(lambda: all(body.parked and not body.travelling for body in lab.bodies[robots]), 15)


WAYS_OUT = {
    "sigterm": lambda run, folder: run.terminate(),
    "launcher killed": lambda run, folder: run.kill(),
    "plant killed": lambda run, folder: os.kill(pid_of(folder, "plant"), signal.SIGKILL),
}


@pytest.mark.parametrize("way", WAYS_OUT)
def test_robots_are_parked_when_the_run_ends(tmp_path, way):
    with rehearsal(tmp_path, "--arm") as (lab, run):
        await_driving(lab, run)
        wait_for((tmp_path / "out" / "processes.json").exists)
        WAYS_OUT[way](run, tmp_path)
        await_parking(lab)
        wait_for(lambda: not any(is_running(row["pid"]) for row in processes(tmp_path / "out")))
        wait_for(lambda: not any(link.server.in_sdk_mode for link in lab.links))
    assert all(lab.parked)
    assert not lab.refusals


def test_ctrl_c_parks_the_robots_that_hear_it_and_names_the_other(tmp_path):
    with rehearsal(tmp_path, "--arm") as (lab, run):
        await_driving(lab, run)
        lab.set_faults("silent-link:r1")
        os.killpg(run.pid, signal.SIGINT)
        code, output = ended(run)
    assert (code, lab.parked[0]) == (1, True)
    assert "kept. r1 did not confirm the last stop" in output, output


def test_robots_are_parked_by_a_stop_a_dead_agent_and_a_dead_coordinator(tmp_path):
    """The run outlives all three, so they share one."""
    with rehearsal(tmp_path, "--arm") as (lab, run):
        await_driving(lab, run)
        assert call("stop", "--site", lab.site.path).exit_code == 0
        await_parking(lab)
        assert call("arm", "--site", lab.site.path).exit_code == 0
        await_driving(lab, run)
        os.kill(pid_of(tmp_path, "agent"), signal.SIGKILL)
        await_parking(lab, slice(0, 1))
        wait_for(lambda: lab.bodies[1].command.moves)
        os.kill(pid_of(tmp_path, "coordinator"), signal.SIGKILL)
        await_parking(lab)
        assert run.poll() is None


@pytest.mark.parametrize(("fault", "culprits"), [("wrong-sign:r1", "r1"), ("swapped-names:r0,r1", "r0 r1")])
def test_a_robot_that_moves_wrongly_stops_the_run_and_is_named(tmp_path, fault, culprits):
    with rehearsal(tmp_path, "--arm", faults=[fault]) as (lab, run):
        lab.bodies[0].yaw, lab.bodies[1].yaw = 0.0, np.pi / 2  # r1 has to drive sideways.
        code, output = ended(run)
    named = set(re.findall(r"(\w+) does not move as commanded", output))
    assert code == 1, output
    assert named and named <= set(culprits.split()), output
    assert all(lab.parked)
    assert np.linalg.norm(lab.positions - lab.starts, axis=1).max() < 0.5


def test_a_run_on_a_held_pose_is_not_verified_and_the_robot_stops_within_a_lifetime(tmp_path):
    mission = FAR | {"duration": 5.0}
    with rehearsal(tmp_path, "--arm", faults=["held-pose:r1@1"], mission=mission) as (lab, run):
        code, output = ended(run)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (code, summary["safe"], summary["unverified"]) == (1, False, ["r1"]), output
    assert "NOT VERIFIED" in output
    truth = lab.ground_truth.as_run(0)
    assert np.linalg.norm(truth.positions[-1, 1] - truth.measured[-1, 1]) < 0.3 * (0.3 + 0.2 + 0.1)
    assert lab.positions[0, 0] > lab.positions[1, 0] + 0.3
