"""Real processes over ZeroMQ on loopback."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from sparseswarm import load_scenario, simulate
from sparseswarm.comms.addresses import ANY_PORT
from sparseswarm.comms.sockets import Sockets
from sparseswarm.recording.reader import read_recording
from support.cli import call, is_running, processes, start, wait_for, write
from support.missions import table

PAIR = {"positions": [[-1.5, 1.0], [-1.0, 1.5]], "names": ["left one", "Ünë"]}


def test_run_equals_simulate(tmp_path):
    path, out = write(tmp_path, table(duration=3)), tmp_path / "out"
    launcher = start("run", path, "--out", out, "--seed", 7)
    assert "Safe: 6 robots" in launcher.communicate()[0]
    assert launcher.returncode == 0
    expected = simulate(load_scenario(path), 7).positions
    np.testing.assert_allclose(read_recording(out).run.positions, expected, rtol=0, atol=1e-9)
    assert sorted(path.name for path in out.iterdir()) == [
        "processes.json",
        "report.html",
        "run.mcap",
        "summary.json",
    ]
    assert {tuple(row) for row in processes(out)} == {("role", "robot", "pid")}
    roles = [("coordinator", None), ("plant", None), *(("agent", f"r{n}") for n in range(6))]
    assert [(row["role"], row["robot"]) for row in processes(out)] == roles


@pytest.fixture
def under_way(tmp_path):
    out = tmp_path / "out"
    launcher = start("run", write(tmp_path, table(robots=PAIR, duration=600)), "--out", out, "--realtime")
    wait_for(
        lambda: (out / "processes.json").exists() and (out / "parts" / "plant.mcap").stat().st_size > 15_000
    )
    yield launcher, out
    launcher.kill()


def test_ctrl_c_leaves_no_process_and_a_readable_recording(under_way):
    launcher, out = under_way
    os.killpg(launcher.pid, signal.SIGINT)
    output = launcher.communicate()[0]
    assert (launcher.returncode, "interrupted" in output, "Traceback" in output) == (1, True, False)
    assert not any(is_running(row["pid"]) for row in processes(out))
    assert len(read_recording(out).run.times) > 10
    assert json.loads((out / "summary.json").read_text())["completed"] is False


def test_a_killed_launcher_leaves_no_process_and_a_run_to_export(under_way):
    launcher, out = under_way
    launcher.kill()
    wait_for(lambda: not any(is_running(row["pid"]) for row in processes(out)), 20)
    result = call("export", out, "--csv", out / "run.csv")
    assert (result.exit_code, "ends early" in result.output) == (0, True)


def test_an_agent_that_never_joined_leaves_nothing_behind(tmp_path):
    with closing(Sockets(ANY_PORT)) as deaf:
        agent = start("agent", "../r0", "--coordinator", deaf.address, "--out", tmp_path / "out")
        wait_for(lambda: deaf.receive(0.1))
    agent.terminate()
    assert agent.wait(30) == 1
    assert not list(tmp_path.iterdir())


def test_each_program_can_be_started_by_itself(tmp_path):
    path, out = (
        write(tmp_path, table(robots=PAIR, duration=1, control={"coupling": "joint"})),
        tmp_path / "out",
    )
    coordinator = start("coordinator", path, "--out", out)
    address = next(filter(None, map(re.compile(r"127\.0\.0\.1:\d+").search, coordinator.stdout)))[0]
    roles = [["plant"], *(["agent", name] for name in PAIR["names"])]
    members = [start(*role, "--coordinator", address, "--out", out) for role in roles]
    assert [process.wait(120) for process in (coordinator, *members)] == [0, 0, 0, 0]
    assert "Safe, but not done: 2 robots" in coordinator.stdout.read()
    expected = simulate(load_scenario(path)).positions
    np.testing.assert_allclose(read_recording(out).run.positions, expected, rtol=0, atol=1e-9)


def test_an_agent_loads_no_planning_or_plotting_code():
    code = "import sys, sparseswarm.cli.commands.agent, sparseswarm.agents.main; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "zmq" in loaded
    assert not loaded & {"matplotlib", "ot", "shapely", "pydantic", "osqp", "scipy.optimize"}
