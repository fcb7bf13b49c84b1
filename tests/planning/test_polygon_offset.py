import numpy as np
import pytest
import shapely

from sparseswarm.planning.polygon_offset import MAX_EXCESS, grown


@pytest.mark.parametrize("distance", [2.0, -2.0])
@pytest.mark.parametrize("vertices", [50, 3000, 16_000])
def test_a_shape_grows_by_at_least_the_distance_and_not_much_more(vertices, distance):
    angles = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    radii = 200 + np.random.default_rng(0).uniform(-1, 1, vertices)
    ragged = shapely.Polygon(radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))
    shape = (ragged - shapely.box(0, 0, 0.001, 0.001)) | shapely.box(300, 0, 300.001, 0.001)
    result, outline = grown(shape, distance, 2.0), shape.boundary
    edge = shapely.points(shapely.get_coordinates(shapely.segmentize(result, 2.0)))
    gaps = shapely.STRtree(shapely.get_parts(outline)).query_nearest(edge[::3], return_distance=True)[1]
    assert 2.0 <= gaps.min() <= gaps.max() <= 2.0 * (1 + MAX_EXCESS)
    assert result.contains(shapely.Point((300, 0) if distance > 0 else (0.5, 0))) == (distance > 0)
