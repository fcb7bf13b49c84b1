"""Goals lie on the target, and each part of it gets its share. Shapely gives the true shares."""

import numpy as np
import pytest
import shapely

from sparseswarm.planning.goal_placement import place_goals, refined
from sparseswarm.world.world import World
from support.missions import box, gaussian, polygon, scenario

ARENA = {"bounds": [-10, -10, 10, 10]}
STARTS = {"positions": [[-9.5, -9.5]]}


def samples_of(count, target, zone=()):
    world = World(scenario(arena=ARENA, robots=STARTS, target=target, zone=list(zone)))
    return world.samples(0.0, max(1000, 16 * count))


def goals_of(count, target, zone=()):
    return place_goals(samples_of(count, target, zone), count, lambda goals: goals)[0]


def ring(std):
    return [{"kind": "ring", "center": [0, 0], "radius": 8, "std": std}]


@pytest.mark.parametrize("std", [0.02, 0.3])
@pytest.mark.parametrize("count", [1, 2, 4, 9])
def test_goals_lie_on_a_thin_ring(count, std):
    radii = np.linalg.norm(goals_of(count, ring(std)), axis=1)
    np.testing.assert_allclose(radii, 8, atol=1.5 * std)


@pytest.mark.parametrize("count", [1, 3, 7])
def test_goals_lie_inside_a_winding_strip(count):
    strip = shapely.LineString([(-8, -8), (8, -8), (8, 0), (-8, 1), (-8, 8), (8, 8)]).buffer(0.4, quad_segs=1)
    goals = goals_of(count, [polygon(shapely.get_coordinates(strip)[:-1].tolist())])
    assert shapely.contains_xy(strip, *goals.T).all()


@pytest.mark.parametrize("start", [(0.0, 8.0), (0.0, -8.0), (5.6, 5.6)])
def test_a_lone_goal_on_a_ring_settles_near_where_it_was(start):
    samples = samples_of(1, ring(0.3))
    places = [np.array([start])]
    for _ in range(5):
        places.append(refined(samples, places[-1], 2, lambda goals: goals)[0])
    assert np.linalg.norm(places[-1] - start) < 2
    np.testing.assert_array_equal(places[-1], places[-2])


@pytest.mark.parametrize("count", [5, 13, 47, 501])
@pytest.mark.parametrize("seed", range(3))
def test_distant_sites_get_their_shares_by_the_largest_remainders(seed, count):
    weights = np.random.default_rng(seed).uniform(1, 4, 4)
    centres = np.array([[-7, -7], [7, -6], [6, 7], [-7, 5]])
    target = [
        gaussian(centre.tolist(), 0.6, weight=weight) for centre, weight in zip(centres, weights, strict=True)
    ]
    distances = np.linalg.norm(goals_of(count, target)[:, None] - centres, axis=2)
    assert distances.min(axis=1).max() < 3 * 0.6
    assert_nearest(np.bincount(distances.argmin(axis=1), minlength=4), count * weights / weights.sum())


@pytest.mark.parametrize(("seed", "count"), [(0, 7), (1, 30), (2, 100), (3, 100), (4, 450)])
def test_rooms_get_their_shares_of_one_target(seed, count):
    x, y = np.random.default_rng(seed).uniform(-4, 4, 2).tolist()
    rooms = shapely.box([-10, x, -10, x], [-10, -10, y, y], [x, 10, x, 10], [y, y, 10, 10])
    spans = (-10, -7.5), (-6.5, 6.5), (7.5, 10)
    walls = [(x - 0.05, a, x + 0.05, b) for a, b in spans] + [(a, y - 0.05, b, y + 0.05) for a, b in spans]
    corners = [[-9, -8.7], [9.2, -9], [8.6, 9.1], [-8.8, 8]]
    area = shapely.Polygon(corners) - shapely.union_all(shapely.box(*np.transpose(walls)))
    goals = goals_of(count, [polygon(corners)], [box(*wall) for wall in walls])
    counts = shapely.contains_xy(rooms[:, None], *goals.T).sum(axis=1)
    assert_nearest(counts, count * shapely.area(area & rooms) / area.area)


def assert_nearest(counts, shares):
    """As near as the largest remainders come, but for the error of the samples."""
    best = np.floor(shares)
    best[np.argsort(best - shares)[: round(shares.sum() - best.sum())]] += 1
    assert np.abs(counts - shares).max() <= np.abs(best - shares).max() + 0.15
