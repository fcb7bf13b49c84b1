"""Between longitude and latitude and the mission's metres: azimuthal equidistant on WGS 84."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pyproj

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import ScenarioError
from sparseswarm.scenario.formats.text_files import brief
from sparseswarm.scenario.model import Pair

EARTH = pyproj.Geod(ellps="WGS84")


class Projection:
    def __init__(self, origin: Pair) -> None:
        self._project = pyproj.Proj(proj="aeqd", lon_0=origin[0], lat_0=origin[1], ellps="WGS84")

    def metres(self, degrees: Floats) -> Floats:
        return np.stack(self._project(degrees[..., 0], degrees[..., 1]), axis=-1)

    def degrees(self, metres: Floats) -> Floats:
        return np.stack(self._project(metres[..., 0], metres[..., 1], inverse=True), axis=-1)


def to_degrees(points: Floats, crs: str, place: str) -> Floats:
    try:
        return np.column_stack(_transformer(crs).transform(*points.T))
    except pyproj.exceptions.ProjError:
        raise ScenarioError(f"{place}: the crs {brief(crs)} is unknown. Export the file in WGS 84.") from None


@cache
def _transformer(crs: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)


def middle(degrees: Floats) -> Pair:
    """The middle of the points' box, which may span the antimeridian."""
    east = (degrees[:, 0] - degrees[0, 0] + 180) % 360 - 180
    longitude = (degrees[0, 0] + (east.min() + east.max()) / 2 + 180) % 360 - 180
    return float(longitude), float(degrees[:, 1].min() + degrees[:, 1].max()) / 2


def distances(origin: Pair, degrees: Floats) -> Floats:
    """Metres over the ground to each point; infinite if it is not on Earth."""
    lengths = EARTH.inv(*np.broadcast_to(origin, degrees.shape).T, *degrees.T)[2]
    return np.nan_to_num(lengths, nan=np.inf, posinf=np.inf)


def check_degrees(points: Floats, place: Callable[[int], str], otherwise: str) -> None:
    wrong = np.flatnonzero(~(np.abs(points) <= (360, 90)).all(axis=1))
    if len(wrong):
        first, second = points[wrong[0]]
        swapped = abs(first) <= 90 and abs(second) <= 360
        remedy = "They look swapped: longitude comes first." if swapped else otherwise
        raise ScenarioError(
            f"{place(wrong[0])}: {first:.10g}, {second:.10g} is not a longitude and a latitude. {remedy}"
        )
