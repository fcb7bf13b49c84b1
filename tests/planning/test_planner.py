import numpy as np
import pytest
import shapely

from sparseswarm import build_scenario, simulate
from sparseswarm.control.params import build_world_and_params
from sparseswarm.planning import configuration_space
from sparseswarm.planning.bisection import bisected
from sparseswarm.planning.planner import Planner
from sparseswarm.planning.viability import Traps
from sparseswarm.world.world import World
from support.missions import box, circle, gaussian, polygon, random_table, scenario, table
from support.reference_gaps import assert_no_contact


def plan(mission, driven=None):
    world, params = build_world_and_params(mission)
    driven = np.ones(mission.count, bool) if driven is None else np.array(driven)
    return [
        route.points for route in Planner(world, params).plan(mission.robots.positions, driven, 0.0)
    ], params


def test_the_way_round_a_disc_is_two_tangents_and_an_arc():
    mission = scenario(
        robots={"positions": [[-1.5, 0]]}, target=[circle([1.5, 0], 0.2)], zone=[circle([0, 0], 0.6)]
    )
    [route], params = plan(mission)
    radius = 0.6 + params.clearance
    shortest = 2 * np.sqrt(1.5**2 - radius**2) + 2 * radius * np.arcsin(radius / 1.5)
    assert shortest <= shapely.LineString(route).length < 1.01 * shortest


@pytest.mark.parametrize("seed", range(6))
def test_routes_keep_their_clearance(seed):
    mission = random_table(seed)
    routes, params = plan(build_scenario(mission))
    zones = shapely.union_all([shapely.Polygon(zone["points"]) for zone in mission["zone"]])
    assert min(shapely.LineString(route).distance(zones) for route in routes) > params.clearance * 0.97


def test_four_robots_take_the_quarters_of_a_square():
    starts = [[-1.5, -1.5], [-1.5, 1.5], [1.5, -1.5], [1.5, 1.5]]
    routes, _ = plan(scenario(robots={"positions": starts}, target=[box(-1, -1, 1, 1)], zone=[]))
    np.testing.assert_allclose([route[-1] for route in routes], np.array(starts) / 3, atol=0.03)


def test_bisection_gives_each_part_of_the_target_its_share():
    world = World(scenario(target=[box(-2, -2, -1, 2, weight=1), box(1, -2, 2, 2, weight=3)], zone=[]))
    goals = bisected(world.samples(0.0, 8000), 500).goals
    assert (goals[:, 0] < 0).sum() == 125


def test_robots_share_out_the_target_in_their_own_room():
    starts = [[-1, -1], [-1, 1], [1, 0]]
    routes, _ = plan(
        scenario(robots={"positions": starts}, target=[box(-2, -2, 2, 2)], zone=[box(-0.01, -3, 0.01, 3)])
    )
    np.testing.assert_allclose([route[-1] for route in routes], starts, atol=0.05)


def test_a_robot_that_is_not_driven_leaves_the_target_to_the_rest():
    mission = scenario(robots={"positions": [[-1, -1], [1, 1]]}, target=[circle([0, -1], 0.5)])
    (first, second), _ = plan(mission, [True, False])
    assert tuple(first[-1]) == pytest.approx((0, -1), abs=0.01)
    assert second.tolist() == [[1, 1]]


def test_the_swarm_keeps_up_with_a_moving_target():
    run = simulate(scenario(target=[gaussian([-1, -0.8], 0.35, velocity=[0.3, 0])], duration=7.0))
    assert tuple(run.positions[-1].mean(axis=0)) == pytest.approx((1.1, -0.8), abs=0.05)


def test_the_swarm_moves_on_when_one_target_ends_and_another_begins():
    run = simulate(
        scenario(target=[circle([1, 1], 0.7, end=5), circle([-1, -1], 0.7, begin=6)], duration=12.0)
    )
    assert tuple(run.positions[250].mean(axis=0)) == pytest.approx((1, 1), abs=0.1)
    assert tuple(run.positions[-1].mean(axis=0)) == pytest.approx((-1, -1), abs=0.05)


def test_a_roadmap_made_from_the_fixed_one_gives_the_routes_of_one_made_afresh(monkeypatch):
    mission = random_table(3)
    mission["zone"].append(circle([0, 0], 0.5, velocity=[0.4, 0.4]))
    world, params = build_world_and_params(build_scenario(mission))
    starts = world.scenario.robots.positions
    lengths = []
    for detailed in (0, np.inf):
        monkeypatch.setattr(configuration_space, "DETAILED", detailed)
        plans = map(
            Planner(world, params).plan, [starts] * 8, [np.ones(len(starts), bool)] * 8, np.arange(8.0)
        )
        lengths.append(
            [np.linalg.norm(np.diff(r.points, axis=0), axis=1).sum() for plan in plans for r in plan]
        )
    np.testing.assert_allclose(*lengths)


def test_a_dead_end_is_doomed_as_far_back_as_a_robot_could_not_leave_it_in_time():
    """At 10 s a zone takes the corridor from x = 2 on. The room behind its wall is no way out."""
    floor = shapely.box(0, 0, 30, 3) - shapely.box(1, 1, 30, 1.1)
    zone = shapely.box(2, 0, 30, 1)
    traps = Traps(floor, lambda _, end: zone if end > 10 else shapely.Polygon(), 20.0, 1.0, 0.0, 0.01)
    for t in (0.0, 3.0):
        corridor = traps.taken_from(floor, t) & shapely.box(1.5, 0, 30, 1)
        assert corridor.bounds[2] == pytest.approx(2 + 10 - t - 3, abs=0.1)  # It is left three steps early.


CUP = polygon(
    [[0, 0.6], [1.5, 0.6], [1.5, -0.6], [0, -0.6], [0, -0.55], [1.45, -0.55], [1.45, 0.55], [0, 0.55]]
)


@pytest.mark.parametrize(
    "zones",
    [
        [circle([0.8, 0], 0.7, begin=6)],
        [CUP, circle([-2.5, 0], 0.7, velocity=[0.3, 0])],
        [box(-4, -1.2, -2.2, 1.2, velocity=[0.35, 0])],
    ],
    ids=["appears on them", "seals their pocket", "closes on a wall"],
)
def test_robots_leave_before_a_zone_traps_them(zones):
    starts = [[0.4, 0], [0.8, 0.2], [1.1, -0.2]]
    mission = table(
        robots={"positions": starts}, target=[box(0.3, -0.5, 1.9, 0.5)], zone=zones, duration=13.0
    )
    assert_no_contact(mission, simulate(build_scenario(mission)))
