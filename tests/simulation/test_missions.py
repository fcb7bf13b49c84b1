import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest

from literal_paper import Literal
from sparseswarm import Controller, build_scenario, simulate
from sparseswarm.evaluation.target_match import match_of
from sparseswarm.world.world import World
from support.missions import of_any_kind, random_table, scenario
from support.reference_gaps import assert_no_contact

EXAMPLES = Path(__file__).parents[2] / "examples"
LONG = pytest.mark.acceptance  # These would take `make test` near its five minutes.


def assert_safe_arrival(table):
    run = simulate(build_scenario(table, EXAMPLES))
    assert_no_contact(table, run)
    assert (np.linalg.norm(run.velocities, axis=2) <= table["robots"]["max_speed"]).all()
    assert match_of(World(run.scenario), run.positions[-1], run.times[-1]).ratio < 1.15


@pytest.mark.parametrize("seed", [0, 1, 157, *(pytest.param(n, marks=LONG) for n in range(2, 8))])
def test_a_random_mission_arrives_with_no_contact(seed):
    method, coupling = ("rv-obc-v", "rv-obc")[seed // 2 % 2], ("joint", "local")[seed % 2]
    assert_safe_arrival(random_table(seed) | {"control": {"method": method, "coupling": coupling}})


@pytest.mark.parametrize("seed", range(1, 5))
@LONG
def test_a_random_mission_of_differential_or_mixed_robots_arrives_with_no_contact(seed):
    assert_safe_arrival(of_any_kind(random_table(seed), seed))


@LONG
def test_a_random_mission_outlives_a_zone_that_sweeps_its_pockets():
    assert_safe_arrival(random_table(2, moving=True))


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[LONG] * (name in ("ring", "wildfire", "picture", "moving-fire")))
        for name in sorted(
            {path.stem for path in EXAMPLES.glob("*.toml")} - {"paper", "faults", "distributed", "crowd"}
        )
    ],
)
def test_an_example_arrives_with_no_contact(name):
    assert_safe_arrival(tomllib.loads((EXAMPLES / f"{name}.toml").read_text()))


@pytest.mark.parametrize("method", ["rv-obc-v", "rv-obc"])
def test_the_paper_profile_keeps_h_above_zero_and_nears_the_target(method):
    table = tomllib.loads((EXAMPLES / "paper.toml").read_text())
    table["control"]["method"] = method
    run, literal = simulate(build_scenario(table)), Literal(table)
    squares = ((literal.nodes[:, literal.zone] - run.positions[..., None]) ** 2).sum(axis=2)
    assert (0.01 * (np.exp(-squares / 0.15**2 / 2).sum(axis=1) ** 2).sum(axis=1)).max() < 0.01
    distances = np.linalg.norm(run.positions - [0.5, -0.5], axis=2).mean(axis=1)
    assert distances[-1] < distances[0] / 2


def test_the_python_example_reaches_its_target():
    positions = runpy.run_path(str(EXAMPLES / "own_loop.py"))["positions"]
    assert np.linalg.norm(positions - [1.2, 0], axis=1).max() < 0.6


def test_a_seed_fixes_the_run_and_the_noise_is_as_stated():
    mission = scenario(seed=4)
    run, again, other = simulate(mission), simulate(mission, seed=4), simulate(mission, seed=0)
    assert (run.times[0], run.times[-1], run.positions.shape) == (0, 10, (501, 6, 2))
    assert (run.positions == again.positions).all()
    assert (run.positions != other.positions).any()
    slip = np.diff(run.positions, axis=0) / 0.02 - run.velocities[:-1]
    assert (slip.std(), (run.measured - run.positions).std()) == pytest.approx((0.06, 0.02), rel=0.04)
    assert np.abs(slip).max() <= 0.2 + 1e-9


def test_the_controller_explains_a_wrong_call():
    with pytest.raises(ValueError, match=r"\(6, 2\)"):
        Controller(scenario()).step(np.zeros((2, 6)), 0.0)
    with pytest.raises(ValueError, match="seconds"):
        Controller(scenario()).step(np.zeros((6, 2)), np.nan)


def test_a_masked_or_absurd_reading_is_not_seen():
    mission = scenario()
    measured = np.ma.array(mission.robots.positions.copy())
    measured[0], measured[1] = np.ma.masked, 9999
    assert Controller(mission).step(measured, 0).velocities.any(axis=1).tolist() == [False] * 2 + [True] * 4
