"""A new density method takes one file, and its name in the schema's line."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sparseswarm import ScenarioError, load_run
from sparseswarm.control.methods.registry import method_named
from sparseswarm.scenario import schema
from support.cli import write
from support.missions import table

METHOD = """
import numpy as np

from sparseswarm.control.methods.base import DensityMethod
from sparseswarm.control.qp.problem import Solution


class GoEast(DensityMethod):
    name = "go-east"
    by_field = True

    def solve(self, problem, positions, valid, t):
        return Solution(np.tile([0.125, 0.0], (len(positions), 1)), np.ones(len(positions), bool))

    @classmethod
    def describe(cls, world, params):
        return {"Compass": "due east"}
"""
# The installed package stays as it is, so the two edits are laid over it as it loads.
PROGRAM = """
import sparseswarm.control.methods, sparseswarm.scenario

sparseswarm.control.methods.__path__.insert(0, "methods")
sparseswarm.scenario.__path__.insert(0, "scenario")

from sparseswarm.cli import main

main()
"""


@pytest.fixture
def extended(tmp_path):
    """The command line of a package that has the new method."""
    source = Path(schema.__file__).read_text()
    assert source.count('"sv-obc", "oc"]') == 1
    edits = {"methods/go_east.py": METHOD, "scenario/schema.py": source.replace('"oc"]', '"oc", "go-east"]')}
    for name, text in edits.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    return lambda *arguments: subprocess.check_output(
        [sys.executable, "-c", PROGRAM, *arguments], cwd=tmp_path, text=True
    )


def mission(tmp_path, **changes):
    robots = {"positions": [[-1, -1], [-1, 1]]}
    return write(
        tmp_path, table(duration=1.0, robots=robots, zone=[], control={"method": "go-east"}, **changes)
    )


def test_check_describes_a_new_method(extended, tmp_path):
    assert "due east" in extended("check", mission(tmp_path))


@pytest.mark.parametrize(
    "faults", [[], [{"kind": "duplicate", "rate": 0.1}]], ids=["Controller", "coordinator"]
)
def test_a_new_method_drives_the_swarm(extended, tmp_path, faults):
    extended("simulate", mission(tmp_path, fault=faults), "--out", "out")
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["safe"]
    assert "GO-EAST" in (tmp_path / "out" / "report.html").read_text()
    velocities = load_run(tmp_path / "out").velocities[5:-1]
    np.testing.assert_allclose(velocities, np.broadcast_to([0.125, 0.0], velocities.shape), atol=1e-12)


@pytest.mark.parametrize("name", ["go-west", "base", "..cli", ""])
def test_a_recording_that_names_an_unknown_method_gets_the_remedy(name):
    with pytest.raises(ScenarioError, match="Upgrade"):
        method_named(name)
