import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from sparseswarm import build_scenario, simulate
from sparseswarm.control.params import build_world_and_params
from sparseswarm.evaluation.target_match import match_of
from sparseswarm.planning import size_classes
from sparseswarm.planning.planner import Planner
from sparseswarm.world.world import World
from support.missions import box, circle, scenario, table
from support.mixed_missions import rooms_table
from support.reference_gaps import assert_no_contact

QUIET = {"localization": 0.002, "motion": 0.05}
HATCH = [box(-0.05, -2, 0.05, -1.2), box(-0.05, -0.8, 0.05, 0.9)]  # And a gate above.
SEALED = [HATCH[0], box(-0.05, -0.8, 0.05, 2)]


def planner_of(positions, radii, **changes):
    mission = scenario(robots={"positions": positions, "radius": radii}, noise=QUIET, **changes)
    world, params = build_world_and_params(mission)
    return Planner(world, params), mission.robots.positions, params.clearances


def routes_of(positions, radii, driven=None, **changes):
    planner, starts, clearances = planner_of(positions, radii, **changes)
    driven = np.ones(len(starts), bool) if driven is None else np.array(driven)
    return [route.points for route in planner.plan(starts, driven, 0.0)], clearances


def crossing(route):
    return (shapely.LineString(route) & shapely.LineString([(0, -2), (0, 2)])).y


def test_a_small_robot_takes_the_hatch_and_a_large_one_goes_round():
    routes, clearances = routes_of(
        [[-1.5, -1], [-0.7, -1]], [0.08, 0.3], zone=HATCH, target=[circle([1.2, -1], 0.7)]
    )
    assert -1.2 < crossing(routes[0]) < -0.8
    assert crossing(routes[1]) > 0.9
    walls = shapely.union_all([shapely.Polygon(zone["points"]) for zone in HATCH])
    assert (shapely.distance(list(map(shapely.LineString, routes)), walls) > 0.97 * clearances).all()


def test_a_large_robot_leaves_to_a_small_one_the_goal_that_it_cannot_get_to():
    targets = [circle([0.3, -1], 0.1), circle([-1.5, 1.5], 0.1)]
    routes, _ = routes_of([[-1.5, 1], [-0.5, -1]], [0.08, 0.3], zone=SEALED, target=targets)
    np.testing.assert_allclose([route[-1] for route in routes], [[0.3, -1], [-1.5, 1.5]], atol=0.02)


def test_goals_are_spaced_by_the_two_sizes_and_no_further():
    radii = np.array([0.35] * 2 + [0.04] * 38)
    starts = [[-1, 1.5], [1, 1.5], *([x, -1.8] for x in np.linspace(-1.9, 1.9, 38))]
    routes, clearances = routes_of(starts, radii, zone=[], target=[circle([0, 0], 0.8)])
    goals = np.array([route[-1] for route in routes])
    assert (cdist(goals, goals) + np.eye(40) > 0.97 * (clearances + clearances[:, None])).all()
    assert np.linalg.norm(goals[2:], axis=1).max() < 0.8  # At the large one's spacing they would need 2.3 m.


def test_a_parked_robot_is_passed_by_the_two_sizes():
    (route, *_), clearances = routes_of(
        [[-1.5, 0], [0, 0.01], [0, 1.5]],
        [0.05, 0.2, 0.4],
        [True, False, False],
        zone=[],
        target=[circle([1.5, 0], 0.1)],
    )
    needed = clearances[0] + clearances[1]
    assert needed < shapely.LineString(route).distance(shapely.Point(0, 0.01)) < 1.1 * needed


def test_a_large_robot_makes_way_at_a_hatch_and_then_goes_back():
    targets = [circle([1, -1], 0.1), circle([-0.4, -1], 0.1)]
    planner, held, clearances = planner_of(
        [[-0.82, -1], [-0.4, -1]], [0.08, 0.3], zone=SEALED, target=targets
    )

    def goal_of_the_large(positions, times):
        return [planner.plan(positions, np.ones(2, bool), t)[1].points[-1] for t in times][-1]

    assert tuple(goal_of_the_large(held, [0.0, 0.3, 0.6])) == pytest.approx((-0.4, -1), abs=0.02)
    assert abs(goal_of_the_large(held, [5.0, 5.3])[1] + 1) > clearances.sum()
    through = np.array([[1, -1], [-0.4, -0.5]])
    assert tuple(goal_of_the_large(through, [9.0, 9.3])) == pytest.approx((-0.4, -1), abs=0.02)


def test_many_sizes_are_merged_upward_into_the_nearest():
    sizes = np.array([1.0, 0.1, 0.101, 0.2, 0.3, 0.4, 0.5, 0.6, 0.61, 0.8])
    assert size_classes.planned_sizes(sizes).tolist() == [
        1,
        0.101,
        0.101,
        0.2,
        0.3,
        0.4,
        0.5,
        0.61,
        0.61,
        0.8,
    ]
    assert (size_classes.planned_sizes(np.resize(sizes, 401)) == 1).all()


def assert_safe_arrival(mission):
    run = simulate(build_scenario(mission))
    assert_no_contact(mission, run)
    assert match_of(World(run.scenario), run.positions[-1], run.times[-1]).ratio < 1.15


@pytest.mark.parametrize("guidance", [True, pytest.param("distributed", marks=pytest.mark.acceptance)])
def test_a_large_robot_leaves_a_corridor_to_let_small_ones_through_to_its_hatch(guidance):
    walls = [box(1, -2, 1.2, -0.17), box(1, 0.17, 1.2, 2), box(-0.3, -2, 1, -0.4), box(-0.3, 0.4, 1, 2)]
    robots = {"positions": [[0.5, 0], [-1.5, 0], [-1.5, 0.4]], "radius": [0.3, 0.07, 0.07], "max_speed": 0.6}
    targets = [circle([0.5, 0], 0.1), box(1.4, -1, 2, 1, weight=2)]
    mission = table(duration=30.0, dt=0.05, robots=robots, noise=QUIET, zone=walls, target=targets)
    assert_safe_arrival(mission | {"control": {"guidance": guidance}})


@pytest.mark.acceptance
@pytest.mark.parametrize("seed", [0, 9, 23])
def test_a_random_mixed_fleet_gets_through_hatches_and_gates(seed):
    assert_safe_arrival(rooms_table(seed))
