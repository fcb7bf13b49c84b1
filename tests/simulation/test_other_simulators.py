"""Sixteen differential robots in simulators that others wrote, which count the contacts themselves."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from sparseswarm import Controller
from sparseswarm.evaluation.target_match import match_of
from sparseswarm.world.world import World
from support.robot_limits import assert_within_limits

pytestmark = pytest.mark.acceptance
EXAMPLES = Path(__file__).parents[2] / "examples"
LOOPS = "irsim_loop.py", "mujoco_loop.py"


@pytest.mark.parametrize("name", LOOPS)
def test_they_arrive_and_rest_with_no_contact_and_no_command_beyond_a_limit(name):
    ended = runpy.run_path(str(EXAMPLES / name))
    assert not ended["collided"]
    assert_within_limits(ended["scenario"], ended["twists"])
    assert match_of(World(ended["scenario"]), ended["poses"][:, :2].copy(), 0.0).ratio < 1.15
    assert not np.any(ended["twists"][-20:])


@pytest.mark.parametrize("name", LOOPS)
def test_the_simulator_does_count_contacts(name, monkeypatch):
    class Step:
        twists = np.tile([0.22, 0, 0], (16, 1))

    monkeypatch.setattr(Controller, "step", lambda *_: Step)
    monkeypatch.setattr(np, "arange", lambda *given, arange=np.arange, **more: arange(*given, **more)[:80])
    assert runpy.run_path(str(EXAMPLES / name))["collided"]
