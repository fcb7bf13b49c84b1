"""The geofences that QGroundControl and Mission Planner save, and the area that a fence stands for."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import ScenarioError, warn
from sparseswarm.scenario import size_limits
from sparseswarm.scenario.formats.features import Feature, Piece, too_many_vertices
from sparseswarm.scenario.formats.polygon_repair import Role, area_of
from sparseswarm.scenario.formats.projection import EARTH
from sparseswarm.scenario.formats.text_files import brief
from sparseswarm.scenario.geometry import areas

SIDES = 128  # Of the polygon that stands for a circle.
WAYPOINTS = "QGC WPL"
SUFFIXES = (".waypoints", ".fen", ".poly")
# MAVLink's commands, and whether each is an inclusion.
VERTICES = {5001: True, 5002: False}
CIRCLES = {5003: True, 5004: False}

Fence = tuple[Any, float | None, bool | None]  # Rows of latitude and longitude, a circle's radius, inclusion.


class Circle(msgspec.Struct):
    center: list[float]
    radius: float


class PlanCircle(msgspec.Struct, rename="camel"):
    circle: Circle
    inclusion: bool
    home_centered: bool = False


class PlanPolygon(msgspec.Struct):
    polygon: list[list[float]]
    inclusion: bool


class PlanFence(msgspec.Struct):
    polygons: list[PlanPolygon] = []
    circles: list[PlanCircle] = []
    polygon: list[list[float]] = []  # Version 1 has only this, an inclusion.


def is_plan(nodes: list[Any]) -> bool:
    return len(nodes) == 1 and isinstance(nodes[0], dict) and bool({"fileType", "geoFence"} & nodes[0].keys())


def read_plan(plan: dict[str, Any], path: Path) -> list[Feature]:
    try:
        fence = msgspec.convert(plan.get("geoFence") or plan, PlanFence, strict=False)
    except msgspec.ValidationError as error:
        raise ScenarioError(f"{path}: geoFence: {error}. Save the plan again in QGroundControl.") from None
    if any(circle.home_centered for circle in fence.circles):
        raise ScenarioError(f"{path}: a circle is centred on the vehicle's home. Give it a fixed centre.")
    fences: list[Fence] = [(fence.polygon, None, True)] if fence.polygon else []
    fences += [(one.polygon, None, one.inclusion) for one in fence.polygons]
    fences += [([one.circle.center], one.circle.radius, one.inclusion) for one in fence.circles]
    return _features(fences, path)


def is_from_mission_planner(text: str, path: Path) -> bool:
    return text.lstrip().startswith((WAYPOINTS, "#saved by")) or path.suffix.lower() in SUFFIXES


def read_mission_planner(text: str, path: Path) -> list[Feature]:
    """A fence as a list of MAVLink items, an older fence (.fen), or a drawn polygon (.poly)."""
    if text.count("\n") > size_limits.VERTICES:
        raise too_many_vertices(path)
    if text.lstrip().startswith(WAYPOINTS) or path.suffix.lower() == ".waypoints":
        return _features(list(_fences_among(_rows(text, 12, path), path)), path)
    rows = _rows(text, 2, path)
    if path.suffix.lower() == ".fen" or (len(rows) > 4 and rows[0] != rows[1] == rows[-1]):
        return _features([(rows[1:], None, True)], path)  # The first row is the point to return to.
    return _features([(rows, None, None)], path)


def _rows(text: str, columns: int, path: Path) -> list[list[float]]:
    rows = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line and not line.startswith(("#", WAYPOINTS)):
            try:  # Some releases write the decimal mark of the computer's locale.
                rows.append([float(cell.strip(",").replace(",", ".")) for cell in line.split()])
                if len(rows[-1]) != columns:
                    raise ValueError
            except ValueError:
                raise ScenarioError(
                    f"{path}, line {number}: {brief(line)} is not {columns} numbers. "
                    "Save it again in Mission Planner."
                ) from None
    return rows


def _fences_among(items: list[list[float]], path: Path) -> Iterator[Fence]:
    """Each vertex of a polygon says how many it has, and nothing else parts it from the next polygon."""
    corners = list[list[float]]()
    kinds = set()
    for _, _, _, command, size, _, _, _, latitude, longitude, _, _ in items:
        if command in CIRCLES:
            yield [[latitude, longitude]], size, CIRCLES[int(command)]
        elif command in VERTICES:
            corners.append([latitude, longitude])
            kinds.add((command, size))
            if len(corners) == size and len(kinds) == 1:
                yield corners, None, VERTICES[int(command)]
                corners = []
                kinds.clear()
    if corners:
        raise ScenarioError(f"{path}: a fence has not as many vertices as it says. Save it again.")


def _features(fences: list[Fence], path: Path) -> list[Feature]:
    if not fences:
        raise ScenarioError(f"{path}: has no geofence. Draw one in the ground station, and save it again.")
    if sum(len(rows) if radius is None else SIDES for rows, radius, _ in fences) > size_limits.VERTICES:
        raise too_many_vertices(path)
    features = []
    for number, fence in enumerate(fences, 1):
        place = f"{path}, fence {number}"
        properties = {"id": number} | ({} if fence[2] is None else {"inclusion": fence[2]})
        features.append(Feature(place, properties, partial(_pieces, *fence, place)))
    return features


def _pieces(rows: Any, radius: float | None, inclusion: bool | None, place: str) -> Iterator[Piece]:
    if any(len(row) not in (2, 3) for row in rows) or not (radius is None or 0 < radius < EARTH.b):
        raise ScenarioError(f"{place}: a position or a radius is not valid. Draw it again.")
    if rows:
        ring = np.array([(longitude, latitude) for latitude, longitude, *_ in rows])
        if not (np.abs(ring) <= (180, 90)).all():
            raise ScenarioError(f"{place}: a position is not on Earth. In this file, latitude comes first.")
        if radius:  # The polygon lies on the safe side of the circle.
            reach = np.full(SIDES, radius if inclusion else radius / np.cos(np.pi / SIDES))
            longitudes, latitudes = np.repeat(ring, SIDES, axis=0).T
            ring = np.column_stack(
                EARTH.fwd(longitudes, latitudes, np.arange(SIDES) * 360 / SIDES, reach)[:2]
            )
        yield Piece(place, 2, [np.vstack([ring, ring[:1]])], inclusion)


def fenced_area(pieces: list[Piece], project: Callable[[Floats], Floats], role: Role) -> BaseGeometry:
    """For an arena or a target, where a vehicle may be. For a zone or a perimeter, the exclusions."""
    inclusions = [piece for piece in pieces if piece.inclusion]
    exclusions = [piece for piece in pieces if not piece.inclusion]
    if role == "arena" and not inclusions:
        raise ScenarioError(f"{pieces[0].place}: an arena needs an inclusion fence. Give this one as a zone.")
    if role == "zone" and inclusions:
        outcome = "is left out" if exclusions else "is taken as ground to keep out of"
        remedy = "To keep robots inside it, give the file as the arena."
        warn(f"{inclusions[0].place}: an inclusion fence {outcome}. {remedy}")
    if exclusions and (role in ("zone", "perimeter") or not inclusions):
        return area_of(exclusions, project, role, None)
    if role in ("zone", "perimeter"):
        return area_of(inclusions, project, role, None)
    allowed = shapely.intersection_all([area_of([piece], project, "arena", None) for piece in inclusions])
    if exclusions:
        allowed -= area_of(exclusions, project, "zone", None)
    rule = "a vehicle must be inside every inclusion fence, and outside every exclusion"
    remedy = "Choose fences by their numbers, with select = { id = [1, 3] }."
    if not areas(allowed):
        raise ScenarioError(f"{inclusions[-1].place}: no ground is left, as {rule}. {remedy}")
    if inclusions[1:]:
        warn(f"{inclusions[1].place}: only the overlap counts, as {rule}. {remedy}")
    return shapely.MultiPolygon(areas(allowed))
