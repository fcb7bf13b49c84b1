"""Guidance for more robots than an exact assignment can serve."""

import numpy as np
import pytest
import shapely
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from crowds import crowd
from sparseswarm import build_scenario, simulate
from sparseswarm.control import law
from sparseswarm.control.params import build_world_and_params
from sparseswarm.evaluation.safety_gaps import gaps_of
from sparseswarm.evaluation.target_match import match_of
from sparseswarm.planning.bisection import bisected
from sparseswarm.planning.planner import Planner
from sparseswarm.world.world import World
from support.missions import box, circle

COUNT = 420
EVERYONE = np.ones(COUNT, bool)


def planner_of(**changes):
    mission = build_scenario(crowd(COUNT, **changes))
    return Planner(*build_world_and_params(mission)), mission.robots.positions


def goals_of(planner, t=0.0):
    [layout] = planner._assignment.layouts
    return (
        layout.table.goals[layout.assigned] + (t - layout.time) * layout.bisection.velocities[layout.assigned]
    )


@pytest.mark.acceptance
def test_a_crowd_gets_round_a_disc_and_a_thin_wall():
    mission = crowd(COUNT, duration=100.0, dt=0.1)
    mission["zone"].append(box(0, 0, 0.02, 6))
    run = simulate(build_scenario(mission))
    assert min(gaps.min() for gaps in gaps_of(run)[:3]) > 0
    assert match_of(World(run.scenario), run.positions[-1], 100.0).ratio < 1.1


def test_routes_keep_their_clearance_and_each_site_has_one_robot():
    posts = [box(x, y, x + 0.5, y + 2) for x in (-3, 0, 3) for y in range(-12, 12, 3)]
    planner, starts = planner_of(zone=posts)
    routes = planner.plan(starts, EVERYONE, 0.0)
    zones = shapely.union_all([shapely.Polygon(post["points"]) for post in posts])
    assert min(shapely.LineString(route.points).distance(zones) for route in routes) > 0.17
    assert len(np.unique(goals_of(planner), axis=0)) == COUNT


def test_trades_undo_a_shuffle_nearly_as_well_as_an_exact_assignment():
    planner, starts = planner_of(zone=[], target=[circle([-14, 0], 11)])
    planner.plan(starts, EVERYONE, 0.0)
    shuffled = starts[np.random.default_rng(0).permutation(COUNT)]
    for _ in range(30):
        planner.plan(shuffled, EVERYONE, 0.0)
    costs = ((shuffled[:, None] - goals_of(planner)) ** 2).sum(axis=2)
    assert costs.trace() < 2 * costs[linear_sum_assignment(costs)].sum()


@pytest.mark.parametrize(
    "changes",
    [{"target": [circle([10, 0], 11, velocity=[0.2, 0])]}, {"zone": [circle([4, 3], 3, velocity=[0.2, 0])]}],
    ids=["target", "zone"],
)
def test_sites_move_little_while_the_world_moves_little(changes):
    planner, starts = planner_of(**changes)
    planner.plan(starts, EVERYONE, 0.0)
    before = goals_of(planner)
    planner.plan(before, EVERYONE, 4.0)
    moves = np.linalg.norm(goals_of(planner, 4.0) - before, axis=1)
    assert 0 < moves.mean() < 1.0


def test_the_rest_share_out_the_target_once_many_have_dropped_out():
    planner, starts = planner_of()
    for missing, goals in ((0, COUNT), (2, COUNT), (100, COUNT - 100), (0, COUNT)):
        routes = planner.plan(starts, np.arange(COUNT) >= missing, 0.0)
        assert [len(route.points) > 1 for route in routes] == [n >= missing for n in range(COUNT)]
        assert len(goals_of(planner)) == goals


@pytest.mark.parametrize("count", [6, COUNT])
def test_a_planner_that_takes_over_follows_a_moved_target(count):
    earlier = None
    for centre in ([0, 5], [3, -4]):
        table = crowd(COUNT, zone=[], target=[circle(centre, 11)])
        table["robots"]["count"] = count
        mission = build_scenario(table)
        earlier, positions = Planner(*build_world_and_params(mission), earlier), mission.robots.positions
        for _ in range(8):  # A crowd's routes are cut short.
            positions = np.array([r.points[-1] for r in earlier.plan(positions, np.ones(count, bool), 0.0)])
        assert tuple(positions.mean(axis=0)) == pytest.approx(centre, abs=0.1)


def test_a_second_core_changes_no_result(monkeypatch):
    mission = build_scenario(crowd(COUNT, duration=1.0))
    alone = simulate(mission)
    monkeypatch.setattr(law, "MIN_FOR_THREADS", COUNT)
    monkeypatch.setattr(law, "has_spare_core", lambda: True)
    assert (simulate(mission).positions == alone.positions).all()


def test_bisection_spreads_thousands_of_sites_evenly():
    world = World(build_scenario(crowd(5000, zone=[], target=[box(0, 0, 50, 64)])))
    goals = bisected(world.samples(0.0, 40_000), 5000).goals
    spacings = KDTree(goals).query(goals, [2])[0] / 0.8
    assert 0.5 < spacings.min() < spacings.max() < 1.2
