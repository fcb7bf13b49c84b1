"""The paper's six-robot result, and `reproduce` as a user calls it."""

import csv
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from sparseswarm import build_scenario, simulate
from sparseswarm.study.paper.experiments import SIX
from support.cli import PROGRAM

pytestmark = pytest.mark.acceptance

ROOT = Path(__file__).parents[2]
FIGURES = (
    "methods single single-sequence edge-case six six-sequence step-time spacing experiment "
    "experiment-sequence localization"
)


@pytest.mark.parametrize("method", ["rv-obc", "rv-obc-v"])
def test_six_robots_keep_h_above_zero_and_arrive_in_100_of_100_runs(method):
    """h is summed here, by none of the product's code."""
    table = tomllib.loads(SIX.read_text())
    table["control"]["method"] = method
    scenario, control, [zone], [target] = (
        build_scenario(table),
        *map(table.get, ("control", "zone", "target")),
    )
    nodes = np.dstack(np.meshgrid(*[np.linspace(-2, 2, 41)] * 2)).reshape(-1, 2)
    inside = nodes[np.linalg.norm(nodes - zone["center"], axis=1) <= zone["radius"] + 1e-12]
    for seed in range(100):
        positions = simulate(scenario, seed).positions
        squares = ((positions[:, :, None] - inside) ** 2).sum(axis=3)
        density = np.exp(-squares / control["kernel_std"] ** 2 / 2).sum(axis=1)
        assert (control["epsilon"] - control["spacing"] ** 2 * (density**2).sum(axis=1)).min() >= 0, seed
        # Every robot ends where the target is above four fifths of its peak. None starts there.
        heights = np.exp(-((positions[[0, -1]] - target["center"]) ** 2).sum(axis=2) / target["std"] ** 2 / 2)
        assert heights[0].max() < 0.8 < heights[1].min(), seed


def sh(folder, *command):
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)


def test_a_quick_reproduction_has_every_figure_and_resumes(tmp_path):
    assert "Warning" not in sh(tmp_path, *PROGRAM, "reproduce", "--quick").stderr
    [out] = (tmp_path / "runs").iterdir()
    for name in FIGURES.split():
        assert (out / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        pixels = np.asarray(Image.open(out / f"{name}.png").convert("L"))
        assert pixels.min() < 50, name
        assert min(pixels[[0, -1]].min(), pixels[:, [0, -1]].min()) == 255, f"{name} runs off the page"
    with (out / "studies" / "single" / "runs.csv").open() as file:
        breaches = [int(row["breach"]) for row in csv.DictReader(file) if row["method"] == "OC"]
    claims = (out / "claims.md").read_text()
    assert f"| 19 of 100 | {sum(breaches)} of {len(breaches)} " in claims
    assert "nan" not in claims

    # The same command finds the folder again, and makes only what is missing.
    (out / "claims.md").unlink()
    before = {path: path.stat().st_mtime_ns for path in out.rglob("*.*")}
    sh(tmp_path, *PROGRAM, "reproduce", "--quick")
    assert (out / "claims.md").read_text() == claims
    assert before == {path: path.stat().st_mtime_ns for path in before}
