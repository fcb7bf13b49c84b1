"""GeoJSON in any wrapping, as lists of longitudes and latitudes."""

import json
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import ScenarioError
from sparseswarm.scenario import size_limits
from sparseswarm.scenario.formats.features import Feature, Piece, too_many_vertices
from sparseswarm.scenario.formats.projection import check_degrees, to_degrees
from sparseswarm.scenario.formats.text_files import brief

DIMENSIONS = {"point": 0, "linestring": 1, "polygon": 2}
TYPES = (
    "FeatureCollection, Feature, GeometryCollection, or a Point, LineString or Polygon or their Multi forms"
)
PLANE = "the scenario's own metres"  # As a crs, it leaves positions as they are. No file can name it.
GAP = re.compile(r"[\s\x1e]*")  # Between the texts of a GeoJSON sequence.


def parse_json(text: str, path: Path) -> list[Any]:
    """Each of the values that follow one another in the text."""
    if text.count("[") + text.count("{") > 1.25 * size_limits.VERTICES:
        raise too_many_vertices(path)
    nodes = []
    decoder = json.JSONDecoder(strict=False)
    position = 0
    try:
        while (gap := GAP.match(text, position)) and gap.end() < len(text):
            node, position = decoder.raw_decode(text, gap.end())
            nodes.append(node)
    except RecursionError:
        raise _too_deep(str(path)) from None
    except ValueError as error:
        place = str(path)
        reason = "a number is too long"
        if isinstance(error, json.JSONDecodeError):
            place = f"{path}, line {error.lineno}, column {error.colno}"
            reason = error.msg
        remedy = "Save it again." if path.suffix.lower() == ".plan" else "Export it again as GeoJSON."
        raise ScenarioError(f"{place}: not valid JSON ({reason}). {remedy}") from None
    return nodes


def features_in(node: Any, source: str, crs: str | None = None) -> list[Feature]:
    """From parsed JSON. `crs` holds wherever it declares none."""
    features = []
    for number, (properties, geometry, own_crs) in enumerate(_features(node, crs, source, 0), 1):
        place = f"{source}, feature {number}"
        features.append(Feature(place, properties, partial(_pieces, geometry, own_crs, place, 0)))
    return features


def _too_deep(place: str) -> ScenarioError:
    return ScenarioError(
        f"{place}: nested deeper than the limit of {size_limits.NESTING}. Export it again as GeoJSON."
    )


def _object(node: Any, place: str) -> tuple[str, dict[str, Any]]:
    if not isinstance(node, dict):
        raise ScenarioError(f"{place}: {brief(node)} is not a GeoJSON object. Give a {TYPES}.")
    members = {key.strip().lower(): value for key, value in node.items()}
    return str(members.get("type")).strip().lower(), members


def _features(node: Any, crs: Any, place: str, depth: int) -> Iterator[tuple[dict[str, Any], Any, Any]]:
    """The properties, the geometry and the crs of each."""
    if depth > size_limits.NESTING:
        raise _too_deep(place)
    if isinstance(node, list):
        for item in node:
            yield from _features(item, crs, place, depth + 1)
        return
    kind, members = _object(node, place)
    crs = members.get("crs") or crs
    if "spatialreference" in members or kind == "topology":
        raise ScenarioError(f"{place}: this is Esri JSON or TopoJSON. Export it as GeoJSON.")
    if kind == "featurecollection" or (kind == "none" and "features" in members):
        yield from _features(members.get("features") or [], crs, place, depth + 1)
    elif kind == "feature" or "geometry" in members:
        own = members["properties"] if isinstance(members.get("properties"), dict) else {}
        identity = {"id": members["id"]} if "id" in members else {}
        yield identity | own, members.get("geometry"), crs
    else:
        yield {}, node, crs


def _pieces(geometry: Any, crs: Any, place: str, depth: int) -> Iterator[Piece]:
    if depth > size_limits.NESTING:
        raise _too_deep(place)
    if geometry is None:
        return
    kind, members = _object(geometry, place)
    crs = members.get("crs") or crs
    if kind == "geometrycollection":
        for part in _list(members.get("geometries"), place):
            yield from _pieces(part, crs, place, depth + 1)
        return
    if (dimension := DIMENSIONS.get(kind.removeprefix("multi"))) is None:
        raise ScenarioError(f"{place}: the type {brief(members.get('type'))} is not GeoJSON. Give a {TYPES}.")
    if "coordinates" not in members:
        raise ScenarioError(f"{place}: the {members['type']} has no coordinates. Check that key's spelling.")
    coordinates = _list(members["coordinates"], place)
    for part in coordinates if kind.startswith("multi") else [coordinates]:
        rings = _list(part, place) if dimension == 2 else [part if dimension else [part]]
        if part and (rings := [ring for ring in rings if ring not in ([], None)]):
            yield Piece(place, dimension, [_degrees(ring, crs, place) for ring in rings])


def _list(value: Any, place: str) -> list[Any]:
    if not isinstance(value, list | None):
        raise ScenarioError(
            f"{place}: expected a list, not {brief(value)}. Check the brackets against the type."
        )
    return value or []


def _degrees(ring: Any, crs: Any, place: str) -> Floats:
    points = np.empty((len(_list(ring, place)), 2))
    for index, position in enumerate(ring):
        try:
            x, y, *rest = position
            if not isinstance(position, list) or len(rest) > 2 or bool in (type(x), type(y)):
                raise TypeError
            points[index] = float(x), float(y)
        except (TypeError, ValueError, OverflowError):
            raise ScenarioError(
                f"{place}: {brief(position)} is not a position. "
                "Give [longitude, latitude] with decimal points, in as many brackets as the type needs."
            ) from None
    if crs is PLANE:
        return points
    if crs:
        points = to_degrees(points, _crs_name(crs, place), place)
    check_degrees(
        points, lambda _: place, "If they are in metres, declare the file's crs, or export it in WGS 84."
    )
    return points


def _crs_name(crs: Any, place: str) -> str:
    properties = _object(crs, place)[1].get("properties") if isinstance(crs, dict) else {"name": crs}
    members = _object(properties or {}, place)[1]
    return f"EPSG:{members['code']}" if "code" in members else str(members.get("name", crs)).strip()
