"""The reference missions, under a judge that uses none of the product's code."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sparseswarm import load_scenario, simulate
from sparseswarm.recording.reader import read_recording
from support.cli import PROGRAM, call, write
from support.missions import of_any_kind, table

pytestmark = pytest.mark.acceptance

SHARED = Path(__file__).parents[3] / "shared"
MISSIONS = (
    "depot doorway moving-fire poor-localization ring-150 six-robots start-inside two-sites u-trap wildfire"
)


@pytest.mark.parametrize("name", [*MISSIONS.split(), "fleets/turtlebots", "fleets/mixed"])
def test_simulate_passes(tmp_path, name):
    path = SHARED / ("cases" if "/" in name else "scenarios") / f"{name}.toml"
    out, table = tmp_path / "out", tmp_path / "run.csv"
    assert call("simulate", path, "--out", out).exit_code == 0
    assert call("export", out, "--csv", table).exit_code == 0
    verdict = json.loads(
        subprocess.run([sys.executable, SHARED / "judge.py", path, table], stdout=subprocess.PIPE).stdout
    )
    assert verdict["passed"], verdict
    assert json.loads((out / "summary.json").read_text())["match_ratio"] == pytest.approx(
        verdict["match_ratio"], abs=0.05
    )


def test_real_processes_equal_simulate_with_a_mixed_fleet_and_a_joint_qp(tmp_path):
    path = write(
        tmp_path, of_any_kind(table(control={"method": "rv-obc", "coupling": "joint"}, duration=2), 1)
    )
    subprocess.run([*PROGRAM, "run", path, "--out", tmp_path / "out"], check=True)
    positions = read_recording(tmp_path / "out").run.positions
    np.testing.assert_allclose(positions, simulate(load_scenario(path)).positions, rtol=0, atol=1e-9)
