"""Real signals to the real processes of a run, in real time."""

import asyncio
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from sparseswarm.recording.reader import read_recording
from support.cli import call, is_running, processes, write
from support.live_processes import ended, last_tick, reached, running, still
from support.missions import table
from support.reference_gaps import assert_no_contact

pytestmark = [pytest.mark.acceptance, pytest.mark.asyncio]

JUDGE = Path(__file__).parents[3] / "shared" / "judge.py"
PAIR = {"positions": [[-1.5, 1.0], [-1.0, 1.5]], "max_speed": 0.4}


def pid_of(folder, name):
    return next(row["pid"] for row in processes(folder) if name in (row["robot"], row["role"]))


@pytest.mark.alone
async def test_a_killed_agent_parks_a_paused_one_rejoins_and_the_rest_respread(tmp_path):
    path, out = write(tmp_path, mission := table(dt=0.05, duration=14.0)), tmp_path / "out"
    async with running("run", path, "--out", out, "--realtime") as launcher:
        await reached(out, 0.5)
        os.kill(pid_of(out, "r1"), signal.SIGKILL)
        killed_by = last_tick(out) + 2 * mission["dt"]  # The tick that is under way is not recorded yet.
        os.kill(pid_of(out, "r3"), signal.SIGSTOP)
        woken = await reached(out, 3.0)
        os.kill(pid_of(out, "r3"), signal.SIGCONT)
        code, output = await ended(launcher)
    assert (code, "r1's agent was killed" in output) == (0, True)
    assert not any(is_running(row["pid"]) for row in processes(out))
    run = read_recording(out).run
    assert still(run, 1, killed_by + 0.3, 14)
    assert still(run, 3, killed_by + 0.5, woken)
    assert run.absent[-1].tolist() == [False, True, False, False, False, False]
    call("export", out, "--csv", tmp_path / "run.csv")
    judge = [sys.executable, JUDGE, path, tmp_path / "run.csv", "--match", "1.25", "--exclude", "r1"]
    assert subprocess.run(judge, check=False).returncode == 0


@pytest.mark.alone
async def test_robots_that_guide_themselves_outlive_the_coordinator_and_an_agent(tmp_path):
    mission = table(dt=0.05, duration=8.0, control={"guidance": "distributed", "lease": 600.0})
    path, out = write(tmp_path, mission), tmp_path / "out"
    async with running("run", path, "--out", out, "--realtime") as launcher:
        await reached(out, 0.5)
        os.kill(pid_of(out, "coordinator"), signal.SIGKILL)
        await reached(out, 1.5)
        os.kill(pid_of(out, "r1"), signal.SIGKILL)
        code, output = await ended(launcher)
    assert code == 0, output
    call("export", out, "--csv", tmp_path / "run.csv")
    judge = [sys.executable, JUDGE, path, tmp_path / "run.csv", "--exclude", "r1"]
    assert subprocess.run(judge, check=False).returncode == 0


@pytest.mark.alone
async def test_restart_brings_back_a_coordinator_and_an_agent_and_the_operator_can_stop_and_arm(tmp_path):
    path, out = write(tmp_path, mission := table(robots=PAIR, dt=0.05, duration=22.0)), tmp_path / "out"
    async with running("run", path, "--out", out, "--realtime", "--restart") as launcher:
        await reached(out, 0.5)
        first = [pid_of(out, name) for name in ("coordinator", "r0")]
        for pid in first:
            os.kill(pid, signal.SIGKILL)
        assert call("stop", out).exit_code == 0
        stopped = last_tick(out) + 2 * mission["dt"]
        armed = await reached(out, 9.0)
        assert call("retire", "r9", out).exit_code == 2
        assert call("arm", out).exit_code == 0
        assert (await ended(launcher))[0] == 0
    assert not {*first} & {row["pid"] for row in processes(out)}
    run, summary = read_recording(out).run, json.loads((out / "summary.json").read_text())
    assert_no_contact(mission, run)
    assert still(run, 0, stopped, armed)
    assert still(run, 1, stopped, armed)
    assert (summary["match_ratio"] < 1.25, summary["out_of_service"]) == (True, [])
    counts = {"died": 2, "restarted": 2, "resumed": 1, "joined": 1, "stopped": 1, "armed": 1}
    assert {kind: summary["changes"][kind] for kind in counts} == counts


@pytest.mark.parametrize("victim", ["launcher", "coordinator", "plant", "r0"])
async def test_after_any_kill_no_process_stays_and_the_run_can_be_exported(tmp_path, victim):
    path, out = write(tmp_path, table(robots=PAIR, dt=0.05, duration=4.0)), tmp_path / "out"
    async with running("run", path, "--out", out, "--realtime") as launcher:
        recorded = await reached(out, 1.0)
        family = psutil.Process(launcher.pid).children(recursive=True)
        os.kill(launcher.pid if victim == "launcher" else pid_of(out, victim), signal.SIGKILL)
        code, _ = await ended(launcher)
    async with asyncio.timeout(20):
        while any(is_running(process.pid) for process in family):
            await asyncio.sleep(0.1)
    assert (len(family), code) == (4, {"launcher": -9, "plant": 1}.get(victim, 0))
    last_row = call("export", out, "--csv", "-").stdout.splitlines()[-1]
    assert float(last_row.split(",")[0]) >= (recorded if code else 4.0)


async def test_control_goes_on_when_the_disk_is_full_and_the_loss_is_reported(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    path = write(
        tmp_path, table(robots=PAIR, duration=6.0, fault=[{"kind": "stuck", "who": "r1", "begin": 3}])
    )
    on_a_small_disk = [
        "unshare",
        "--mount",
        "sh",
        "-c",
        'mount -t tmpfs -o size=96k none "$0" && exec "$@"',
        disk,
    ]
    async with running("run", path, "--out", disk / "out", under=on_a_small_disk) as launcher:
        code, output = await ended(launcher)
    assert code == 1
    # Only a robot that is still being driven can be found stuck.
    assert output.index("cut short (No space left") < output.index("r1 does not move as commanded")


async def test_a_stop_during_start_up_waits_for_the_plant_and_passes_over_a_crashed_run(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("crashed/parts").mkdir(parents=True)
    Path("crashed/parts/plant.card").write_text('{"run": "gone", "address": "127.0.0.1:9"}')
    async with running("run", write(tmp_path, table(robots=PAIR, duration=1.0)), "--out", "out") as launcher:
        async with asyncio.timeout(60):
            while (result := call("stop")).exit_code == 2:
                await asyncio.sleep(0.05)
        assert (result.exit_code, "waiting for its plant" in result.output) == (0, True)
        assert (await ended(launcher))[0] == 0
    assert all(still(read_recording(Path("out")).run, robot, 0, 1) for robot in range(2))


@pytest.mark.parametrize("victims", [["coordinator"], ["coordinator", "plant"]], ids=" and ".join)
async def test_a_run_by_hand_gets_its_verdict_whoever_died(tmp_path, victims):
    path, out = write(tmp_path, table(robots={"positions": [[0.0, -1.0]]}, duration=3.0)), tmp_path / "out"
    command = ["coordinator", path, "--realtime", "--out", out]
    async with running(*command) as coordinator:
        joining = [
            "--coordinator",
            re.search(r"[\d.]+:\d+", str(await coordinator.stdout.readline()))[0],
            "--out",
            out,
        ]
        async with running("plant", *joining) as plant, running("agent", "r0", *joining) as agent:
            await reached(out, 0.5)
            for process in (coordinator, plant)[: len(victims)]:
                process.kill()
            code, output = await ended(plant)
            assert (await ended(agent))[0] == 0
    if "plant" in victims:
        async with running(*command) as again:
            code, output = await ended(again)
    assert f"{'Safe so far' if 'plant' in victims else 'Safe'}: 1 robot" in output, output
    assert (code, (out / "run.mcap").exists()) == (len(victims) - 1, True)
