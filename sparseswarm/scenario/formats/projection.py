"""Between longitude and latitude and the mission's metres: azimuthal equidistant on WGS 84."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
import pyproj

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import ScenarioError, warn
from sparseswarm.scenario.formats.text_files import brief
from sparseswarm.scenario.model import Pair

EARTH = pyproj.Geod(ellps="WGS84")
DEGREES = "OGC:CRS84"
EXPORT = "Export the file in WGS 84."
# A path or an address, where PROJ expects the name of one of its own files.
NAMES_A_FILE = re.compile(r"(?i)(grids|init|file|model)\s*=\s*\S*[/\\]|PARAMETERFILE\s*[\[(][^\])]*[/\\]")


class Projection:
    def __init__(self, origin: Pair) -> None:
        self._project = pyproj.Proj(proj="aeqd", lon_0=origin[0], lat_0=origin[1], ellps="WGS84")

    def metres(self, degrees: Floats) -> Floats:
        return np.stack(self._project(degrees[..., 0], degrees[..., 1]), axis=-1)

    def degrees(self, metres: Floats) -> Floats:
        return np.stack(self._project(metres[..., 0], metres[..., 1], inverse=True), axis=-1)


def to_degrees(points: Floats, crs: str, place: str) -> Floats:
    """From (N, 2) eastings and northings in a file's coordinate reference system."""
    with _offline():
        return np.column_stack(_transformer_at(crs, place).transform(*points.T))


def from_degrees(degrees: Floats, crs: str, place: str) -> Floats:
    with _offline():
        transformer = _transformer_at(crs, place)
        return np.column_stack(transformer.transform(degrees[:, 0], degrees[:, 1], direction="INVERSE"))


def is_geographic(crs: str) -> bool:
    return pyproj.CRS(crs).is_geographic


def check_datum(crs: str, place: str) -> None:
    """PROJ takes a datum that it does not know for WGS 84, and says nothing."""
    with _offline():
        _transformer_at(crs, place)
        if not _has_known_datum(crs):
            warn(f"{place}: its datum is unknown, so it may lie hundreds of metres out. {EXPORT}")


@cache
def _has_known_datum(crs: str) -> bool:
    """Datums on an ellipsoid of WGS 84's size are modern ones, and lie within a few metres of it."""
    ellipsoid = pyproj.CRS(crs).ellipsoid
    try:
        if ellipsoid and abs(ellipsoid.semi_major_metre - EARTH.a) > 1:
            pyproj.Transformer.from_crs(crs, DEGREES, allow_ballpark=False)
    except pyproj.exceptions.ProjError:
        return False
    return True


@contextmanager
def _offline() -> Iterator[None]:
    """Where PROJ may download datum grids, a file would decide what is fetched."""
    was_online = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)
    try:
        yield
    finally:
        pyproj.network.set_network_enabled(was_online)


def _transformer_at(crs: str, place: str) -> pyproj.Transformer:
    if transformer := _transformer(crs):
        return transformer
    raise ScenarioError(f"{place}: the crs {brief(crs)} is unknown. {EXPORT}")


@cache
def _transformer(crs: str) -> pyproj.Transformer | None:
    if NAMES_A_FILE.search(crs):
        return None
    try:
        return pyproj.Transformer.from_crs(crs, DEGREES, always_xy=True)
    except pyproj.exceptions.ProjError:
        return None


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
