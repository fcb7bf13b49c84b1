"""GeoJSON in any wrapping, as lists of longitudes and latitudes."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import ScenarioError, warn
from sparseswarm.scenario import size_limits
from sparseswarm.scenario.formats.projection import check_degrees, to_degrees
from sparseswarm.scenario.formats.text_files import brief, nearest, over_limit, read_text

DIMENSIONS = {"point": 0, "linestring": 1, "polygon": 2}
TYPES = (
    "FeatureCollection, Feature, GeometryCollection, or a Point, LineString or Polygon or their Multi forms"
)
PLANE = "the scenario's own metres"  # As a crs, it leaves positions as they are. No file can name it.
GAP = re.compile(r"[\s\x1e]*")  # Between the texts of a GeoJSON sequence.


class Piece(NamedTuple):
    """A point, a line, or a polygon with its holes."""

    place: str
    dimension: int
    rings: list[Floats]


class Feature(NamedTuple):
    place: str
    properties: dict[str, Any]
    geometry: dict[str, Any] | None
    crs: Any


def read_features(path: Path) -> list[Feature]:
    if path.suffix.lower() in (".yaml", ".yml"):
        raise ScenarioError(f'{path}: not GeoJSON. Give a ROS map as arena.map, or as a zone of kind "mask".')
    text = read_text(path, size_limits.GEOJSON_BYTES)
    if text.count("[") + text.count("{") > 1.25 * size_limits.VERTICES:
        raise over_limit(path, size_limits.VERTICES, "vertices", "Clip or simplify it.")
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
        raise ScenarioError(f"{place}: not valid JSON ({reason}). Export it again as GeoJSON.") from None
    return features_in(nodes, str(path))


def features_in(node: Any, source: str, crs: str | None = None) -> list[Feature]:
    """From parsed JSON. `crs` holds wherever it declares none."""
    found = list(_features(node, crs, source, 0))
    return [feature._replace(place=f"{source}, feature {n}") for n, feature in enumerate(found, 1)]


def pieces_of(features: list[Feature], select: Mapping[str, Any], path: Path | str) -> list[Piece]:
    """What the selected features hold."""
    for name, wanted in select.items() if features else ():
        features = _selected(features, name, wanted, path)
    pieces = list[Piece]()
    empty = []
    for feature in features:
        own = list(_pieces(feature.geometry, feature.crs, feature.place, 0))
        pieces += own
        if not own:
            empty.append(feature.place)
    if not pieces:
        cause = "every geometry in it is null or empty" if features else "it has no features"
        raise ScenarioError(f"{path}: holds no shape, as {cause}. Export it again with its geometry.")
    if empty:
        warn(f"{empty[0]}: left out, as its geometry is null or empty ({len(empty)} such in all).")
    return pieces


def _too_deep(place: str) -> ScenarioError:
    return ScenarioError(
        f"{place}: nested deeper than the limit of {size_limits.NESTING}. Export it again as GeoJSON."
    )


def _object(node: Any, place: str) -> tuple[str, dict[str, Any]]:
    if not isinstance(node, dict):
        raise ScenarioError(f"{place}: {brief(node)} is not a GeoJSON object. Give a {TYPES}.")
    members = {key.strip().lower(): value for key, value in node.items()}
    return str(members.get("type")).strip().lower(), members


def _features(node: Any, crs: Any, place: str, depth: int) -> Iterator[Feature]:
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
        yield Feature(place, identity | own, members.get("geometry"), crs)
    else:
        yield Feature(place, {}, node, crs)


def _selected(features: list[Feature], name: str, wanted: Any, path: Path | str) -> list[Feature]:
    known = {key: None for feature in features for key in feature.properties}
    keys = [name] if name in known else [key for key in known if _folded(key) == _folded(name)]
    if not keys:
        near = nearest(name, known, 0.4)
        remedy = f"Did you mean {near}?" if near else f"It has {_listed(known) or 'none'}."
        raise ScenarioError(f"{path}: select: no feature has the property {brief(name)}. {remedy}")
    choices = {_folded(value) for value in (wanted if isinstance(wanted, list) else [wanted])}
    values = [[feature.properties[key] for key in keys if key in feature.properties] for feature in features]
    if missing := choices - {_folded(value) for own in values for value in own}:
        there = _listed({str(value): None for own in values for value in own})
        raise ScenarioError(
            f"{path}: select: no feature has {name} = {brief(min(missing))}. Give one of {there}."
        )
    return [
        feature for feature, own in zip(features, values, strict=True) if choices & set(map(_folded, own))
    ]


def _folded(value: Any) -> str:
    """Letter case, outer spaces, and 7 against "7" or 7.0, make no difference to a selection."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip().casefold()


def _listed(names: Mapping[str, None]) -> str:
    return ", ".join(map(brief, list(names)[:10])) + ", ..." * (len(names) > 10)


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
