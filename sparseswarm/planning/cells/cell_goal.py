"""Where in its cell a robot stands."""

from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import in_place, inner
from sparseswarm.planning.goal_projection import HYSTERESIS, MIN_DENSITY
from sparseswarm.world.distance_queries import length


class Places(NamedTuple):
    """A sector's samples, as places to stand."""

    points: Floats
    masses: Floats  # They sum to 1.
    densities: Floats
    steps: Floats
    penalties: Floats  # Metres that count against each, for being on an edge.


@in_place
def goal_in(
    places: Places, cell: Ints, share: float, last_x: float, last_y: float
) -> tuple[float, float, int, float]:
    """The cell's centroid, or a sample near that if it lies off the target.

    Also gives the sample that is nearest to the goal, and the cell's RMS radius. The last sample of `cell`
    counts only as far as it makes up the `share`.
    """
    x = y = squares = density = mass = 0.0
    origin_x, origin_y = places.points[cell[0], 0], places.points[cell[0], 1]
    for sample in cell:
        part = min(places.masses[sample], share - mass)
        dx, dy = places.points[sample, 0] - origin_x, places.points[sample, 1] - origin_y
        mass += part
        x += part * dx
        y += part * dy
        squares += part * (dx * dx + dy * dy)
        density += part * places.densities[sample]
    radius = np.sqrt(max(squares / mass - (x * x + y * y) / mass**2, 0.0))
    x, y = origin_x + x / mass, origin_y + y / mass
    nearest = _nearest(places, cell, x, y, 0.0, 0.0)
    apart = length(places.points[nearest, 0] - x, places.points[nearest, 1] - y)
    if apart > 0.75 * places.steps[nearest] or places.densities[nearest] < MIN_DENSITY * density / mass:
        x, y = x + HYSTERESIS * (last_x - x), y + HYSTERESIS * (last_y - y)
        nearest = _nearest(places, cell, x, y, 0.999 * density / mass, 1.0)
        x, y = places.points[nearest, 0], places.points[nearest, 1]
    return x, y, nearest, radius


@inner
def _nearest(places: Places, cell: Ints, x: float, y: float, min_density: float, penalty: float) -> int:
    nearest = cell[0]
    least = np.inf
    for sample in cell:
        distance = length(places.points[sample, 0] - x, places.points[sample, 1] - y)
        distance += penalty * places.penalties[sample]
        if distance < least and places.densities[sample] >= min_density:
            nearest = sample
            least = distance
    return nearest
