"""A run across hosts: network namespaces with CURVE, nftables faults and shifted clocks. It needs root."""

import asyncio
import shutil
from contextlib import AsyncExitStack

import numpy as np
import pytest

from sparseswarm.recording.reader import read_recording
from support.cli import call, write
from support.live_processes import ended, last_tick, messages, reached, running, still
from support.missions import box, table
from support.namespaces import firewall, inside, network
from support.reference_gaps import assert_no_contact

pytestmark = [pytest.mark.acceptance, pytest.mark.alone, pytest.mark.asyncio]

HOSTS = ("coordinator", "plant", "agent-r0", "agent-r1")
LEADS = {"plant": 200, "agent-r0": 500}  # Of the monotonic clock, in seconds.
COORDINATOR = "10.77.0.1:5600"


@pytest.fixture
def lab():
    with network({host: [f"10.77.0.{number}"] for number, host in enumerate(HOSTS, 1)}):
        yield


def on(host):
    shifted = ["unshare", "--time", "--kill-child", "--monotonic", str(LEADS.get(host, 0))]
    return [*inside(host), *shifted]


def keys_of(host, tmp_path):
    """A folder with no secret but the host's own."""
    (folder := tmp_path / f"keys-{host}").mkdir()
    for name in ("public.json", f"{host}.secret"):
        shutil.copy(tmp_path / "keys" / name, folder)
    return folder


async def test_a_swarm_on_four_hosts_outlives_a_partition_loss_and_wrong_clocks(lab, tmp_path):
    robots = {"positions": [[-1.7, 1.0], [-1.7, -1.0]], "max_speed": 0.3}
    mission = table(robots=robots, target=[box(0.5, -1.5, 1.5, 1.5)], zone=[], dt=0.05, duration=27.0)
    path, out = write(tmp_path, mission), tmp_path / "plant"
    call("keys", path, "--out", tmp_path / "keys")
    commands = {
        "coordinator": ["coordinator", path, "--realtime", "--listen", COORDINATOR],
        "plant": ["plant", "--coordinator", COORDINATOR],
        **{f"agent-{name}": ["agent", name, "--coordinator", COORDINATOR] for name in ("r0", "r1")},
    }
    async with AsyncExitStack() as stack:
        programs = [
            await stack.enter_async_context(
                running(*command, "--out", tmp_path / host, "--keys", keys_of(host, tmp_path), under=on(host))
            )
            for host, command in commands.items()
        ]
        await reached(out, 2.0)
        firewall("agent-r0", "drop")
        cut = last_tick(out) + 2 * mission["dt"]
        healed = await reached(out, cut + 8)
        firewall("agent-r0")
        await reached(out, healed + 2)
        firewall("agent-r1", "numgen random mod 100 < 10 drop")
        await reached(out, healed + 7)
        firewall("agent-r1")
        assert [code for code, _ in await asyncio.gather(*map(ended, programs))] == [0, 0, 0, 0]

    run = read_recording(out).run
    assert_no_contact(mission, run)
    assert still(run, 0, cut + 0.3, healed)
    resumed = run.times[(run.times > healed) & ~run.parked[:, 0]][0]
    print(f"Motion resumed {resumed - healed:.2f} s after the partition.")
    assert resumed < healed + 1
    assert (run.positions[-1, :, 0] > 0.5).all()

    for robot, agent in enumerate(HOSTS[2:]):
        beliefs = messages(tmp_path / agent / "parts" / f"{agent}.mcap", f"/agents/r{robot}")
        # The plant aims at a stopping point, so its velocity does not tell which command it follows.
        posed_at = np.sort([belief["t"] for belief in beliefs])
        ends = run.times[1:][~run.parked[:-1, robot]]
        newest = posed_at[np.searchsorted(posed_at, ends - 1e-9) - 1]
        assert (ends < newest + 0.3 + 1e-9).all()

    for host, part in (("plant", "run.mcap"), ("agent-r0", "parts/agent-r0.mcap")):
        reports = [report for report in messages(tmp_path / host / part, "/health") if report["t"] > 0]
        errors, bounds = np.array(
            [(abs(r["clock_offset"] + LEADS[host]), r["clock_error"]) for r in reports]
        ).T
        print(f"{host}'s clock was out by {1000 * errors.max():.3f} ms at most.")
        assert len(reports) > 20
        assert (errors <= np.minimum(bounds, 0.002)).all()
