"""Outlines with few enough vertices to be drawn. Nothing is judged by them."""

import numpy as np
import shapely

from sparseswarm.arrays import Floats
from sparseswarm.scenario.model import Shape


def thinned(shapes: list[Shape], size: float, most: int) -> tuple[list[list[Floats]], float]:
    """The shapes' rings within `most` vertices, and about how far they may be off for that."""
    outlines, tolerance = [list(shape.rings) for shape in shapes], 0.0
    while sum(len(ring) for rings in outlines for ring in rings) > most and tolerance < size:
        tolerance = 2 * tolerance or size / 8000
        outlines = [_simplified(rings, tolerance) for rings in outlines]
    return outlines, 2 * tolerance


def _simplified(rings: list[Floats], tolerance: float) -> list[Floats]:
    """No obstacle vanishes: a speck becomes a point, and only specks that share a cell become one."""
    if len(rings[0]) == len(rings) == 1:
        return rings
    closed = [np.concatenate([ring, ring[:1]]) for ring in rings]
    owners = np.repeat(np.arange(len(rings)), [len(ring) for ring in closed])
    lines = shapely.linestrings(np.concatenate(closed), indices=owners)
    points, owners = shapely.get_coordinates(shapely.simplify(lines, tolerance, False), return_index=True)
    rings = [ring[:-1] for ring in np.split(points, np.flatnonzero(np.diff(owners)) + 1)]
    specks = {(*(ring[0] // tolerance).tolist(),): ring for ring in rings if len(ring) == 1}
    return [ring for ring in rings if len(ring) > 1] + list(specks.values())
