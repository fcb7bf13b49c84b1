import numpy as np
import pytest
import shapely

from sparseswarm.scenario.geometry import geometry_of, shape_of
from sparseswarm.world.distance_queries import (
    crosses,
    crosses_each,
    edges_within,
    outlines_of,
    signed_distances,
)
from sparseswarm.world.neighbour_search import VerletList, find_neighbours


@pytest.fixture(params=range(3))
def blobs(request):
    """Islands with holes, and points among them."""
    random = np.random.default_rng(request.param)
    discs = shapely.buffer(
        shapely.points(random.uniform(0, 10, (40, 2))), random.uniform(0.2, 1.5, 40), quad_segs=3
    )
    return shapely.union_all(discs[:25]) - shapely.union_all(discs[25:]), random.uniform(-1, 11, (400, 2))


def test_a_shape_keeps_its_geometry(blobs):
    assert geometry_of(shape_of(blobs[0])).equals(blobs[0])


def test_signed_distance_agrees_with_shapely(blobs):
    area, points = blobs
    expected = shapely.distance(shapely.points(points), area.boundary)
    expected[shapely.contains_xy(area, *points.T)] *= -1
    outlines = outlines_of([shape_of(shapely.box(0, 0, 1, 1)), shape_of(area)])
    np.testing.assert_allclose(signed_distances(outlines, 1, points), expected, atol=1e-12)


def test_crossing_agrees_with_shapely(blobs):
    area, points = blobs
    outlines, lines = outlines_of([shape_of(area)]), np.stack([points, points + 0.1 * (points[::-1] - 5)], 1)
    expected = shapely.intersects(shapely.linestrings(lines), area.boundary)
    assert [crosses(outlines, 0, *line.ravel()) for line in lines] == expected.tolist()


def test_edges_in_reach_agree_with_shapely(blobs):
    area, points = blobs
    outlines = outlines_of([shape_of(area)])
    edges, found = shapely.linestrings(outlines.edges.reshape(-1, 2, 2)), np.empty((len(outlines.edges), 4))
    for point in points[:50]:
        count = edges_within(outlines, 0, *point, 1.0, found)
        assert set(found[:count, 0]) == set(np.flatnonzero(shapely.dwithin(edges, shapely.Point(point), 1.0)))


@pytest.mark.parametrize(("count", "reach"), [(1, 1.0), (2, 100.0), (300, 0.7), (300, 30.0)])
def test_neighbours_agree_with_brute_force(count, reach):
    positions = np.random.default_rng(count).uniform(-5, 5, (count, 2))
    near = find_neighbours(positions, np.arange(count), reach)
    for i, position in enumerate(positions):
        expected = [
            j for j in np.flatnonzero(np.linalg.norm(positions - position, axis=1) <= reach) if j != i
        ]
        assert near.others[near.starts[i] : near.starts[i + 1]].tolist() == expected


@pytest.mark.parametrize("robots", [range(80), [17, 40], [17]])
def test_kept_lists_never_miss_a_neighbour(robots):
    random, verlet_list, lists = np.random.default_rng(0), VerletList(np.array(robots)), []
    positions, velocities = random.uniform(-3, 3, (80, 2)), random.normal(0, 0.01, (80, 2))
    for tick in range(60):
        positions += velocities
        near = verlet_list.around(positions, reach := 1 + 0.5 * (tick > 40))
        lists.append(verlet_list._anchors)
        for n, i in enumerate(robots):
            expected = np.flatnonzero(np.linalg.norm(positions - positions[i], axis=1) <= reach)
            assert {i, *near.others[near.starts[n] : near.starts[n + 1]]} >= set(expected)
    made = len(set(map(id, lists)))
    assert 5 < made < 20 if len(robots) > 1 else made == 1  # One robot's list is of all the others.


def test_a_simplified_outline_keeps_within_its_tolerance():
    angles = np.linspace(0, 2 * np.pi, 20_000, endpoint=False)
    radii = 5 + np.sin(7 * angles) + np.random.default_rng(0).uniform(0, 0.004, len(angles))
    shape = shape_of(shapely.Polygon(radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])))
    points = np.ascontiguousarray(
        np.vstack([shape.rings[0][::9], np.random.default_rng(1).uniform(-7, 7, (999, 2))])
    )
    exact, simple = outlines_of([shape]), outlines_of([shape], 0.01)
    assert len(simple.edges) < len(exact.edges) / 40
    assert np.abs(signed_distances(simple, 0, points) - signed_distances(exact, 0, points)).max() <= 0.01


@pytest.mark.parametrize("corners", [12, 900])
def test_many_sight_lines_at_once_cross_where_shapely_says(corners):
    random = np.random.default_rng(corners)
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    ring = random.uniform(1, 2, (corners, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    area = shapely.Polygon(ring) - shapely.box(-0.2, -0.3, 0.4, 0.1)
    outlines, crossed = outlines_of([shape_of(area)]), np.empty(8, np.int64)
    for start in random.uniform(-1.5, 1.5, (25, 2)):
        ends = random.uniform(-1, 1, (2, 1)) + random.uniform(-0.5, 0.5, (2, 8))
        crosses_each(outlines, 0, *start, ends, crossed)
        assert crossed.tolist() == [area.boundary.crosses(shapely.LineString([start, end])) for end in ends.T]
