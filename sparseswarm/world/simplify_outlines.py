"""Outlines with few enough vertices to be drawn. Nothing is judged by them."""

from functools import lru_cache

import numpy as np
import shapely
from msgspec.structs import replace

from sparseswarm._util.arrays import Floats
from sparseswarm.scenario.model import Scenario, Shape

COARSE_VERTICES = 20_000


def coarse(scenario: Scenario) -> Scenario:
    """With an arena that is quick to query. Any but a very detailed one stays as it is."""
    return replace(scenario, arena=_coarse(scenario.arena))


@lru_cache(maxsize=1)
def _coarse(arena: Shape) -> Shape:
    low, high = arena.bounds
    [rings], tolerance = thinned([arena], float((high - low).max()), COARSE_VERTICES)
    return Shape((*rings, low[None], high[None])) if tolerance else arena  # The corners keep its bounds.


def thinned(shapes: list[Shape], size: float, most: int) -> tuple[list[list[Floats]], float]:
    """The shapes' rings within `most` vertices, and about how far they may be off for that."""
    outlines = [list(shape.rings) for shape in shapes]
    tolerance = 0.0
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
    lines = shapely.simplify(lines, tolerance, preserve_topology=False)
    points, owners = shapely.get_coordinates(lines, return_index=True)
    rings = [ring[:-1] for ring in np.split(points, np.flatnonzero(np.diff(owners)) + 1)]
    specks = {tuple(ring[0] // tolerance): ring for ring in rings if len(ring) == 1}
    return [ring for ring in rings if len(ring) > 1] + list(specks.values())
