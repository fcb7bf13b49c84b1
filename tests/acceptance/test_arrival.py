"""Arrival times with real robots' lag and a real network's delay, by a script that uses the public API."""

import importlib.util
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

import floors
from sparseswarm import load_scenario, simulate
from sparseswarm.evaluation.safety_gaps import gaps_of

pytestmark = pytest.mark.acceptance

SHARED = Path(__file__).parents[3] / "shared"
CASES = "doorway:ideal six-robots u-trap:field depot:ideal moving-fire:field"


@pytest.mark.parametrize("case", CASES.split())
def test_it_arrives_in_time_and_touches_nothing(case):
    result = subprocess.run([sys.executable, SHARED / "arrival.py", case], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("case", ["doorway:ideal", "two-sites:lab"])
def test_robots_that_guide_themselves_arrive_as_soon(case, monkeypatch):
    monkeypatch.syspath_prepend(SHARED)
    spec = importlib.util.spec_from_file_location("shared_arrival", SHARED / "arrival.py")
    spec.loader.exec_module(script := importlib.util.module_from_spec(spec))
    name, condition = case.split(":")
    path = SHARED / "scenarios" / f"{name}.toml"
    assert script.meets(path, condition, script.GOALS[name][condition], control={"guidance": "distributed"})


@pytest.mark.parametrize("seed", range(2))
def test_the_flow_through_a_lobby_never_stops(seed):
    scenario = load_scenario(SHARED / "cases" / "lobby" / "mission.toml")
    run = simulate(replace(scenario, duration=130.0), seed)
    through = run.positions[:, :, 0] > 15
    assert through[-1].all()
    assert np.diff(np.sort(run.times[through.argmax(axis=0)])).max() < 3
    assert min(gaps.min() for gaps in gaps_of(run)[:3]) > 0


def test_a_crowd_leaves_one_corner_of_a_floor_of_rooms():
    last_entry, longest_pause, ratio, gap = floors.outcome(100, seed=1)
    assert last_entry < 80
    assert longest_pause < 3
    assert ratio < 1.15
    assert gap > 0
