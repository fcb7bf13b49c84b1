import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sparseswarm.world.sweep_and_prune import nearest_others, overlapping

SHAPES = [(1, (1, 1)), (2, (1, 1)), (200, (10, 10)), (200, (0, 50)), (200, (50, 1))]


@pytest.mark.parametrize(("count", "sides"), SHAPES)
def test_the_discs_that_meet_are_those_that_all_pairs_give(count, sides):
    random = np.random.default_rng(count)
    centres, radii = random.uniform(0, sides, (count, 2)), random.lognormal(-1.5, 1, count)
    radii[3::50] = np.inf  # Robots that were never seen.
    meet = (cdist(centres, centres) <= radii + radii[:, None]) & ~np.eye(count, dtype=bool)
    assert overlapping(centres, radii) == [tuple(np.flatnonzero(row)) for row in meet]


@pytest.mark.parametrize(("count", "sides"), SHAPES)
def test_the_nearest_other_robot_is_the_one_that_all_pairs_give(count, sides):
    random = np.random.default_rng(count)
    centres, radii = random.uniform(0, sides, (2 * count, 2)), random.lognormal(-3, 1, 2 * count)
    points, robots = centres[:count] + random.normal(0, 0.5, (count, 2)), np.arange(count)
    points[3::50] = np.nan
    gaps = np.nan_to_num(cdist(points, centres) - radii, nan=np.inf).reshape(count, 2, count).min(axis=1)
    np.fill_diagonal(gaps, np.inf)
    least = np.where(gaps.min(axis=1) < 1e300, gaps.min(axis=1), np.inf)
    nearest, found = nearest_others(centres, radii, points, robots, count)
    np.testing.assert_allclose(found, least)
    np.testing.assert_array_equal(nearest, np.where(least < np.inf, gaps.argmin(axis=1), robots))
