"""Growing and shrinking shapes, with few corners and in time that is about linear in their detail."""

import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

FINE, COARSE = 0.05, 0.16  # Tolerances, as shares of the clearance.
MAX_EXCESS = 2.5 * COARSE  # The most by which a result overshoots, as such a share.
MAX_FINE_VERTICES = 10_000  # In a shape that is still given the fine tolerance.
CHUNK = 40  # The edges in each piece of a long outline.


def grown(geometry: BaseGeometry, distance: float, clearance: float) -> BaseGeometry:
    """Grow a geometry, or shrink it, by at least `distance`."""
    tolerance = FINE * clearance
    chunks = None
    if shapely.get_num_coordinates(geometry) > 25 * CHUNK:
        chunks = _chunks(geometry, tolerance / 4)
        if shapely.get_num_coordinates(chunks).sum() > MAX_FINE_VERTICES:
            tolerance = COARSE * clearance
    chords = min(math.ceil(math.pi / 4 * math.sqrt(abs(distance) / tolerance)), 64)
    # Chords sag inside their arcs, and each simplification may cut a corner.
    reach = abs(distance) / math.cos(math.pi / 4 / chords) + 0.75 * tolerance
    if chunks is None:
        return geometry.buffer(math.copysign(reach, distance), quad_segs=chords).simplify(tolerance / 2)
    # One buffer of a long, ragged outline takes quadratic time and memory. Short pieces do not.
    band = shapely.union_all(shapely.buffer(chunks, reach, quad_segs=chords))
    return (geometry | band if distance > 0 else geometry - band).simplify(tolerance / 2)


def _chunks(geometry: BaseGeometry, tolerance: float) -> np.ndarray:
    # As open lines, since a ring that is smaller than the tolerance would be simplified away.
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(geometry)))
    halves = []
    for ring in rings:
        middle = len(ring) // 2
        halves += [shapely.LineString(ring[: middle + 1]), shapely.LineString(ring[middle:])]
    lines = map(shapely.get_coordinates, shapely.simplify(halves, tolerance, preserve_topology=False))
    pieces = (line[n : n + CHUNK + 1] for line in lines for n in range(0, len(line) - 1, CHUNK))
    return np.array([shapely.LineString(piece) for piece in pieces])
