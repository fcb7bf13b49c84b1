"""Between the scenario's plain shapes and shapely's."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from sparseswarm.scenario.model import Shape


def shape_of(geometry: BaseGeometry) -> Shape:
    """The same rings whichever way the geometry winds and wherever it starts. Areas lie to their right."""
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(geometry)))
    return Shape(tuple(shapely.get_coordinates(ring)[:-1] for ring in rings))


def point_shape(point: list[float]) -> Shape:
    return Shape((np.array([point], dtype=float),))


def geometry_of(shape: Shape) -> BaseGeometry:
    if len(shape.rings[0]) == 1:
        return shapely.Point(shape.rings[0][0])
    polygons: list[list[shapely.LinearRing]] = []
    for ring in map(shapely.LinearRing, shape.rings):
        if ring.is_ccw:  # A hole follows its shell.
            polygons[-1].append(ring)
        else:
            polygons.append([ring])
    return shapely.MultiPolygon([shapely.Polygon(shell, holes) for shell, *holes in polygons])


def areas(geometry: BaseGeometry) -> list[shapely.Polygon]:
    """The polygons in a geometry, without the stray lines and points that an overlay can leave."""
    return [part for part in shapely.get_parts(shapely.get_parts(geometry)) if part.area > 0]
