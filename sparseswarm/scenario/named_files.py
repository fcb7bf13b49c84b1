"""The files that a scenario names: listing them, and reading each once into the mission's metres."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from shapely.geometry.base import BaseGeometry

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import ScenarioError, warn
from sparseswarm.scenario import schema, size_limits
from sparseswarm.scenario.formats.csv_points import HEADER, Column, Sheet, read_sheet
from sparseswarm.scenario.formats.features import Feature, Piece, pieces_of
from sparseswarm.scenario.formats.geofences import fenced_area
from sparseswarm.scenario.formats.polygon_repair import Role, area_of
from sparseswarm.scenario.formats.projection import Projection, check_degrees, distances, middle
from sparseswarm.scenario.formats.rasters import Band, read_band
from sparseswarm.scenario.formats.ros_map import read_metadata
from sparseswarm.scenario.formats.side_files import files_beside, raster_side_files, vector_side_files
from sparseswarm.scenario.formats.text_files import beside
from sparseswarm.scenario.formats.vector_files import read_features
from sparseswarm.scenario.model import Pair
from sparseswarm.scenario.validation_errors import Key, Problem

NEAR = 100e3  # Metres from the origin.
FARTHEST = 2000e3  # Metres from the origin. Further out, the projection is 2 % out.


class NamedFile(NamedTuple):
    path: Path
    table: dict[str, Any]  # The arena's, the robots', a target's or a zone's.
    key: str | None  # Where that table names it. None for a map's picture or a side file.
    is_map: bool = False  # A ROS map's YAML file.


def list_files(scenario: dict[str, Any], folder: Path) -> Iterator[NamedFile]:
    """Every file that a checked scenario's `toml.plain` table names, as often as it is named.

    Studies store a digest of the files in this order, so it must not change. A map's picture follows the
    map, which is not opened until then. Side files, such as a shapefile's .prj, follow their file too.
    """
    for table in (scenario["arena"], scenario["robots"], *scenario["target"], *scenario.get("zone", [])):
        if (key := "map" if "map" in table else "path") in table:
            is_map = key == "map" or table.get("kind") == "mask"
            yield NamedFile(path := beside(folder, table[key]), table, key, is_map)
            if is_map:
                yield NamedFile(beside(path.parent, read_metadata(path).image), table, None)
            is_grid = table.get("kind") == "grid"
            sides = raster_side_files(path) if is_grid else vector_side_files(path, files_beside(path))
            yield from (NamedFile(side, table, None) for side in sides.values())


@contextmanager
def errors_at(key: Key) -> Iterator[None]:
    """Put a file's fault under the key that names the file."""
    try:
        yield
    except ScenarioError as error:
        raise Problem(key, str(error)) from None


class ScenarioFiles:
    """Geographic files are all read first, since the default origin is their middle."""

    def __init__(self, file: schema.File, folder: Path) -> None:
        self._folder = folder
        self._features: dict[Path, list[Feature]] = {}
        self._pieces: dict[Key, list[Piece]] = {}
        self._sheets: dict[Key, Sheet] = {}
        self.bands: dict[Key, Band] = {}
        self._footprints: dict[Key, Floats] = {}  # Of the rasters that are placed by their CRS.
        degrees: dict[Key, Floats] = {}
        tables: dict[Key, schema.Table] = {("arena",): file.arena, ("robots",): file.robots}
        tables |= {("target", index): table for index, table in enumerate(file.target)}
        tables |= {("zone", index): table for index, table in enumerate(file.zone)}
        for key, table in tables.items():
            with errors_at((*key, "path")):
                if (points := self._read(key, table)) is not None:
                    degrees[key] = points
            if sum(map(len, degrees.values())) > size_limits.VERTICES:
                limit = f"the limit of {size_limits.VERTICES:,} vertices"
                raise Problem(key, f"the scenario is over {limit}. Simplify its files.")
        # A raster may cover a whole country, so it places the origin only if nothing else does.
        self.origin = _origin(file.arena.origin, degrees) or _origin(None, self._footprints)
        self.projection = Projection(self.origin) if self.origin else None

    def path(self, name: str) -> Path:
        return beside(self._folder, name)

    def area(self, key: Key, role: Role, width: float | None) -> BaseGeometry:
        with errors_at((*key, "path")):
            if self._pieces[key][0].inclusion is not None:
                return fenced_area(self._pieces[key], self._metres, role)
            return area_of(self._pieces[key], self._metres, role, width)

    def sheet(self, key: Key) -> Sheet:
        """With its points in metres."""
        sheet = self._sheets[key]
        if sheet.geographic:
            return sheet._replace(points=self._metres(sheet.points))
        if self.origin and not sheet.titled:
            raise Problem((*key, "path"), f"the file could be in metres or in degrees. {HEADER}")
        if self.origin and self.like_degrees(sheet.points):
            raise Problem((*key, "path"), "x and y look like degrees. Title them longitude and latitude.")
        extent = np.ptp(sheet.points, axis=0).max()
        size = np.abs(sheet.points).max()
        if 0 < 200 * extent < size <= 180 and extent < 0.2:
            warn(
                f"{key[0]}: its points lie within {extent:.2g} m. "
                "If x and y are degrees, title them longitude and latitude."
            )
        return sheet

    def column(self, key: Key, title: str) -> Column:
        return self._sheets[key].columns[title]

    def like_degrees(self, points: Floats) -> bool:
        """Whether points span under a metre, and would lie right at the origin if they were degrees."""
        if not self.origin or not np.ptp(points, axis=0).max() < 1 < np.abs(self.origin).max():
            return False
        return bool(distances(self.origin, np.vstack([points, points[:, ::-1]])).min() < NEAR / 4)

    def _metres(self, degrees: Floats) -> Floats:
        assert self.projection  # Any file in degrees gives the scenario an origin.
        return self.projection.metres(degrees)

    def _read(self, key: Key, table: schema.Table) -> Floats | None:
        """Read a table's vector, CSV or raster file, if it names one. Returns any vertices in degrees."""
        if isinstance(table, schema.Selecting) and (name := getattr(table, "path", None)) is not None:
            if (path := self.path(name)) not in self._features:
                self._features[path] = read_features(path)
            self._pieces[key] = pieces_of(self._features[path], table.select, path)
            return np.concatenate([ring for piece in self._pieces[key] for ring in piece.rings])
        if isinstance(table, schema.Robots | schema.PointsTarget) and table.path is not None:
            path = self.path(table.path)
            wanted = [value.column for _, value in table if isinstance(value, schema.Column)]
            sheet = self._sheets[key] = read_sheet(path, wanted)
            if sheet.geographic:
                _check_geographic(sheet, path)
                return sheet.points
        if isinstance(table, schema.GridTarget) and table.path is not None and table.values is None:
            band = self.bands[key] = read_band(path := self.path(table.path))
            if band.crs and not table.bounds:
                self._footprints[key] = band.degrees(path)
        return None


def _check_geographic(sheet: Sheet, path: Path) -> None:
    points = sheet.points
    check_degrees(points, lambda row: f"{path}, line {sheet.lines[row]}", "Give decimal degrees.")
    longitude, latitude = points[np.abs(points - np.median(points, axis=0)).sum(axis=1).argmin()]
    if (far := distances((longitude, latitude), points) > FARTHEST).any():
        line = sheet.lines[far.argmax()]
        raise ScenarioError(f"{path}, line {line}: far from the other points. Check its signs.")


def _origin(given: list[float] | None, degrees: dict[Key, Floats]) -> Pair | None:
    if given:
        with errors_at(("arena", "origin")):
            check_degrees(np.array([given]), lambda _: "in degrees", "Give [longitude, latitude].")
    elif not degrees:
        return None
    # Without an origin, the first file is the one that the others should be near.
    anchor = (given[0], given[1]) if given else middle(next(iter(degrees.values())))
    other = "arena.origin" if given else f"the file of {next(iter(degrees))[0]}"
    for key, points in degrees.items():
        away = distances(anchor, points).min()
        swapped = distances(anchor, points[:, ::-1]).min()
        if away > NEAR and swapped < away / 10:
            remedy = "Longitude and latitude look swapped in one of the two. Longitude comes first."
        elif away > FARTHEST:
            remedy = "Check the signs of the degrees, and that this is the right file."
        else:
            continue
        raise Problem((*key, "path"), f"the file lies {away / 1000:,.0f} km from {other}. {remedy}")
    return anchor if given else middle(np.concatenate(list(degrees.values())))
