"""A zone that an operator or a feed sends, read by the rules of a scenario file. It can name no file."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from sparseswarm.errors import ScenarioError
from sparseswarm.scenario import schema
from sparseswarm.scenario.formats import toml
from sparseswarm.scenario.formats.features import pieces_of
from sparseswarm.scenario.formats.geojson import PLANE, features_in
from sparseswarm.scenario.formats.polygon_repair import area_of
from sparseswarm.scenario.formats.projection import Projection
from sparseswarm.scenario.formats.text_files import brief
from sparseswarm.scenario.geometry import shape_of
from sparseswarm.scenario.model import Pair, Zone
from sparseswarm.scenario.named_files import ScenarioFiles
from sparseswarm.scenario.regions import build_zone
from sparseswarm.scenario.validation_errors import Problem, describe, problems_of

KEYS = {
    "circle": ("center", "radius"),
    "polygon": ("points",),
    "geojson": ("geojson", "select", "width"),
}
SHARED_KEYS = ("kind", "velocity", "end")
NAMED_CRS = re.compile(r'[\w:.,{}" ]*')  # PROJ would open the files that a spelt-out one names.


def read_zone(table: dict[str, Any], origin: Pair | None) -> Zone:
    """GeoJSON is in degrees if the scenario has an origin, and otherwise in metres."""
    kind = table.get("kind")
    if not isinstance(kind, str) or kind not in KEYS:
        fault = "missing" if kind is None else f"cannot be {brief(kind)}"
        raise ScenarioError(f"zone.kind: {fault}. Give one of {', '.join(KEYS)}.")
    keys = KEYS[kind] + SHARED_KEYS
    if unknown := [brief(key) for key in table if key not in keys]:
        raise ScenarioError(f"zone: a live {kind} takes no key {unknown[0]}. Its keys are {', '.join(keys)}.")
    typed = {key: value for key, value in table.items() if key != "geojson"}
    try:
        typed |= {"kind": "file", "path": ""} if kind == "geojson" else {}
        file = file_with({"zone": [typed]}, origin)
        if isinstance(zone := file.zone[0], schema.FileZone):
            return _from_geojson(table.get("geojson"), zone, origin)
        return build_zone(zone, ("zone", 0), ScenarioFiles(file, Path()))
    except (ValidationError, Problem) as error:
        text = describe(problems_of(error), "", "")
        raise ScenarioError(text.replace(": zone[0]", "zone").replace("\n", " ")) from None


def file_with(tables: dict[str, Any], origin: Pair | None) -> schema.File:
    """The least file that holds some zones or targets."""
    robots = {"radius": 1, "max_speed": 1}
    table = {"duration": 1, "dt": 1, "arena": {"origin": origin}, "robots": robots}
    return schema.File.model_validate(toml.plain(table | tables))


def _from_geojson(node: Any, table: schema.FileZone, origin: Pair | None) -> Zone:
    source = "zone.geojson"
    features = features_in(node, source, None if origin else PLANE)
    for crs in _declared(node):
        if not origin:
            raise ScenarioError(f"{source}: has a crs, but the scenario has no arena.origin. Send metres.")
        if not NAMED_CRS.fullmatch(json.dumps(crs)):
            raise ScenarioError(f"{source}: its crs is not a name such as EPSG:4326. Send it in WGS 84.")
    pieces = pieces_of(features, table.select, source)
    if not all((np.abs(ring) <= schema.FAR).all() for piece in pieces for ring in piece.rings):
        raise ScenarioError(f"{source}: a position is out of range. Send metres.")
    area = area_of(pieces, Projection(origin).metres if origin else np.asarray, "zone", table.width)
    return Zone(shape=shape_of(area), velocity=(table.velocity[0], table.velocity[1]), end=table.end)


def _declared(node: Any) -> Iterator[Any]:
    """Every crs, wherever it is."""
    nodes = [node]
    while nodes:
        if isinstance(node := nodes.pop(), list):
            nodes += node
        for key, value in node.items() if isinstance(node, dict) else ():
            if (key := key.strip().lower()) == "crs" and value:
                yield value
            elif key not in ("coordinates", "properties"):
                nodes.append(value)
