import numpy as np
import pytest

from sparseswarm import Run, build_scenario, simulate
from sparseswarm.evaluation import target_match
from sparseswarm.evaluation.safety_gaps import gaps_of
from sparseswarm.evaluation.target_match import match_of
from sparseswarm.planning.bisection import bisected
from sparseswarm.world.world import World
from support.missions import box, circle, scenario, table
from support.reference_gaps import smallest_gaps


def gaps_along(*frames, zone):
    positions = np.array(frames, dtype=float)
    mission = scenario(robots={"positions": positions[0]}, zone=zone)
    return gaps_of(
        Run(mission, 0, np.arange(len(frames)) * 1.0, positions, positions, positions, None, None, None)
    )


def test_gaps_agree_with_shapely():
    mission = table(
        zone=[circle([-3, 0], 0.3, velocity=[0.4, 0.1], growth=0.02), box(0.8, 0.5, 1, 1)], duration=6
    )
    run = simulate(build_scenario(mission))
    ours = {kind: getattr(gaps_of(run), kind).min() for kind in ("body", "zone", "wall")}
    assert ours == pytest.approx(smallest_gaps(mission, run.times, run.positions), abs=1e-3)


@pytest.mark.parametrize("zone", [box(0, -1, 0.001, 1), circle([0, 0], 0.01)])
def test_a_step_through_a_zone_between_ticks_is_contact(zone):
    assert gaps_along([[-1, 0]], [[1, 0]], zone=[zone]).zone.min() < 0


def test_robots_that_swap_places_between_ticks_have_touched():
    assert gaps_along([[-1, 0], [1, 0]], [[1, 0], [-1, 0]], zone=[]).body.min() == pytest.approx(-0.2)


@pytest.mark.parametrize(("xs", "safe"), [([0, 1, 1], True), ([0, 0.2, 0.3], False), ([0, 1, 0.5, 1], False)])
def test_a_start_in_a_zone_is_forgiven_only_if_the_robot_leaves_for_good(xs, safe):
    assert (gaps_along(*([[x, 0]] for x in xs), zone=[circle([0, 0], 0.5)]).zone.min() > 0) == safe


def test_the_match_of_one_robot_has_a_closed_form():
    found = match_of(World(scenario(target=[circle([0, 0], 1)], zone=[])), np.array([[1.0, 0.0]]), 0.0)
    assert found == pytest.approx((1.5**0.5, 3**0.5), rel=0.01)


@pytest.mark.parametrize("radii", [np.full(60, 0.1), np.resize([0.02, 0.1, 0.05, 0.02, 1.5], 60)])
def test_body_gaps_agree_with_brute_force_in_a_swarm_with_stragglers(radii):
    random = np.random.default_rng(0)
    frames = random.standard_cauchy((60, 2)) + random.normal(0, 0.05, (60, 60, 2)).cumsum(axis=0)
    robots = {"positions": None, "count": 60, "start": [-50, -50, 50, 50], "radius": radii}
    mission = scenario(arena={"bounds": [-50, -50, 50, 50]}, robots=robots, zone=[])
    run = Run(mission, 0, np.arange(60.0), frames, frames, frames, None, None, None)
    offsets = frames[:, :, None] - frames[:, None]
    between = np.linspace(offsets[:-1], offsets[1:], 20)
    expected = (np.linalg.norm(between, axis=-1).min(axis=0) - radii + 1e9 * np.eye(60)).min(axis=2) - radii
    found, close = gaps_of(run).body[1:], expected < 0.2
    np.testing.assert_allclose(found[close], expected[close], atol=0.01)
    np.testing.assert_allclose(found, expected, atol=0.3)


def test_each_robot_has_its_own_gap_to_zones_and_walls():
    mission = scenario(
        robots={"positions": [[-1.5, 0], [1.5, 0]], "radius": [0.1, 0.4]}, zone=[circle([0, 0], 0.5)]
    )
    frames = mission.robots.positions[None]
    gaps = gaps_of(Run(mission, 0, np.zeros(1), frames, frames, frames, None, None, None))
    np.testing.assert_allclose([gaps.body, gaps.zone, gaps.wall], [[[2.5, 2.5]], [[0.9, 0.6]], [[0.4, 0.1]]])


def test_a_hatch_shuts_off_only_the_robots_that_are_too_large_for_it():
    mission = scenario(
        robots={"positions": [[-1.5, 0], [-1, 1], [-1, -1]], "radius": [0.05, 0.3, 0.05]},
        zone=[box(0, -2, 0.1, -0.25), box(0, 0.25, 0.1, 2)],
        target=[circle([1.5, 0], 0.4)],
    )
    serving = np.array([False, True, True])
    reach = target_match.baseline_of(World(mission), 2, 0.0, mission.robots.positions[1:], serving).reach
    assert (reach.out_of_reach, reach.shut_off.tolist()) == (None, [True, False])


@pytest.mark.parametrize("shift", [0.0, 1.0])
def test_the_match_in_blocks_is_a_close_bound_on_the_exact_one(monkeypatch, shift):
    samples = World(scenario(zone=[])).samples(0.0, 1600)
    positions = bisected(samples, 400).goals + np.random.default_rng(0).normal(shift, 0.02, (400, 2))
    exact = target_match.transport_distance(samples, positions)
    monkeypatch.setattr(target_match, "MAX_EXACT", 100)
    monkeypatch.setattr(target_match, "BLOCK", 100)
    assert exact < target_match.transport_distance(samples, positions) < 1.05 * exact
