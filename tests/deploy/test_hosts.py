"""Bundles on hosts of their own, started by their units' commands, driving emulated robots. It needs root."""

import asyncio
import json
import os
import shlex
import shutil
import sys
from contextlib import AsyncExitStack
from pathlib import Path

import numpy as np
import pytest
import shapely
from PIL import Image

from support.cli import write
from support.live_processes import ended, running
from support.missions import box, table
from support.namespaces import inside, network

pytestmark = [pytest.mark.acceptance, pytest.mark.alone, pytest.mark.asyncio]

BASE, HOSTS, BODIES = "10.77.0.1", ("10.77.0.11", "10.77.0.12"), ("10.77.0.21", "10.77.0.22")
SITE = {
    "keys": "keys",
    "coordinator": {"address": f"{BASE}:5600"},
    "tracker": {"kind": "vicon-udp", "address": "0.0.0.0:51001"},
    "robot": [
        {"name": name, "driver": driver, "address": body, "agent": f"{host}:5600", "plant": f"{host}:5601"}
        for name, driver, body, host in zip(
            ("Süd 1", "r1"), ("robomaster-text", "robomaster-binary"), BODIES, HOSTS, strict=True
        )
    ],
}
RADIUS, WALL = 0.15, shapely.box(-0.1, -0.4, 0.1, 0.4)  # Only the map has it, and it blocks both robots.

# Waits for a process to listen, and prints the security mechanism from its ZMTP greeting.
MECHANISM = """
import socket, sys, time
while (link := socket.socket()).connect_ex((sys.argv[1], int(sys.argv[2]))):
    time.sleep(0.1)
link.sendall(b"\\xff" + bytes(8) + b"\\x7f\\x03")
print(link.makefile("rb").read(32)[12:].rstrip(b"\\0").decode())
"""


def mission_with_a_map(folder):
    folder.mkdir()
    pixels = np.full((40, 40), 254, np.uint8)
    pixels[16:24, 19:21] = 0
    Image.fromarray(pixels).save(folder / "room.pgm")
    (folder / "room.yaml").write_text(
        "image: room.pgm\nresolution: 0.1\norigin: [-2, -2, 0]\n"
        "negate: 0\nfree_thresh: 0.2\noccupied_thresh: 0.6"
    )
    robots = {"radius": RADIUS, "max_speed": 0.4, "positions": [[-0.8, 0.4], [-0.8, -0.4]]}
    mission = table(
        duration=16.0,
        dt=0.05,
        arena={"bounds": None, "map": "room.yaml"},
        robots=robots,
        noise={"localization": 0.002, "motion": 0.1},
        target=[box(0.6, -0.8, 1.0, 0.8)],
        zone=[],
    )
    return write(folder, mission)


def started(unit, *more):
    [line] = (line for line in unit.read_text().splitlines() if line.startswith("ExecStart="))
    command = shlex.split(line.removeprefix("ExecStart="))
    path = f"PATH={Path(sys.executable).parent}:{os.defpath}"
    return running(*more, under=[*inside(unit.parent.name), "env", "-C", unit.parent, path], program=command)


async def mechanism(address):
    async with running(
        *address.split(":"), under=inside("base"), program=[sys.executable, "-c", MECHANISM]
    ) as p:
        return (await ended(p))[1].strip()


async def test_bundles_carry_out_a_mission_with_a_host_for_each_robot(deploy, tmp_path):
    site = write(tmp_path, SITE, "site.toml")
    out = deploy(site, "--scenario", mission_with_a_map(tmp_path / "source"))
    for folder in ("source", "keys"):
        shutil.rmtree(tmp_path / folder)
    assert [path.relative_to(out).parts[0] for path in out.rglob("room.*")] == ["base", "base"]

    async with AsyncExitStack() as stack:
        stack.enter_context(network({"base": [BASE], "floor": BODIES} | {host: [host] for host in HOSTS}))
        start = stack.enter_async_context
        playing = ("--site", site, "--beyond-loopback", "--csv", tmp_path / "truth.csv")
        floor = await start(
            running("emulate", out / "base" / "mission.toml", *playing, under=inside("floor"))
        )
        members = [await start(started(unit)) for host in HOSTS for unit in (out / host).glob("*.service")]
        listeners = [robot[role] for robot in SITE["robot"] for role in ("agent", "plant")]
        assert await asyncio.gather(*map(mechanism, listeners)) == ["CURVE"] * 4
        # As an operator would.
        base = await start(started(out / "base" / "sparseswarm-base.service", "--arm"))
        for code, output in [await ended(program) for program in (base, *members)]:
            assert code == 0, output
        floor.terminate()
        code, verdict = await ended(floor)
        assert code == 0, verdict  # It left no robot moving.

    truth = np.loadtxt(tmp_path / "truth.csv", delimiter=",", skiprows=1, usecols=(2, 3), encoding="utf-8")
    truth = truth.reshape(-1, 2, 2)
    assert shapely.distance(shapely.points(truth), WALL).min() > RADIUS
    assert np.linalg.norm(truth[:, 0] - truth[:, 1], axis=1).min() > 2 * RADIUS
    assert (truth[-1, :, 0] > 0.5).all()
    [summary] = (json.loads(path.read_text()) for path in out.glob("base/runs/*/summary.json"))
    assert (summary["mode"], summary["completed"], summary["out_of_service"]) == ("hardware", True, [])
    for robot, host in zip(SITE["robot"], HOSTS, strict=True):
        parts = {path.stem for path in (out / host).glob("runs/*/parts/*.mcap")}
        assert parts == {f"{role}-{robot['name']}" for role in ("agent", "plant")}
