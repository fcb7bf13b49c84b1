"""One valid area from the pieces of a vector file. A repair always errs on the side of safety."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import ScenarioError, warn
from sparseswarm.scenario.formats.features import Piece
from sparseswarm.scenario.geometry import areas

HAIR = 0.01  # Metres. What has no width gets this, and parcels that are no further apart are joined.
CHORDS = 8  # To a quarter circle.

Role = Literal["arena", "zone", "target", "perimeter"]


def area_of(
    pieces: list[Piece], project: Callable[[Floats], Floats], role: Role, width: float | None
) -> BaseGeometry:
    polygons = []
    flat = []
    strokes = []
    repairs: dict[str, list[str]] = {}
    for place, dimension, rings, _ in pieces:
        shell, *holes = map(project, rings)
        if dimension < 2:
            strokes.append((place, _stroke(shell)))
        elif _stroke(shell).convex_hull.area == 0 or len(np.unique(shell, axis=0)) < 3:
            flat.append((place, _stroke(shell)))
        else:
            if any((ring[0] != ring[-1]).any() for ring in rings):
                repairs.setdefault("a ring was not closed, so its ends were joined", []).append(place)
            polygon = shapely.Polygon(shell, [hole for hole in holes if len(np.unique(hole, axis=0)) > 2])
            if not polygon.is_valid:
                outcome = (
                    "only what is surely inside counts" if role == "arena" else "all that it encloses counts"
                )
                repairs.setdefault(f"an outline crosses itself or a hole, so {outcome}", []).append(place)
                polygon = _least(polygon) if role == "arena" else _most(polygon)
            polygons.append(polygon)

    if flat and not polygons and not strokes:
        raise ScenarioError(
            f"{flat[0][0]}: the polygon has no area: it needs three distinct corners. Draw it again."
        )
    for place, line in flat:
        outcome = "it counts as a thin line" if role == "zone" else "it was left out"
        repairs.setdefault(f"a polygon has no area, so {outcome}", []).append(place)
        if role == "zone":
            polygons.append(_widened(line, width or HAIR))
    for place, stroke in strokes:
        if role == "zone" and width and stroke.is_closed and stroke.length:
            repairs.setdefault("a closed line is a fence, and its inside is not zone", []).append(place)
    area = shapely.union_all(polygons)
    if width or role == "perimeter":
        area = shapely.union_all([area, *(_widened(stroke, width or HAIR) for _, stroke in strokes)])
    else:
        shapely.prepare(area)
        for place, _ in (pair for pair in strokes if not area.covers(pair[1])):
            if role == "zone" or area.is_empty:
                raise ScenarioError(
                    f"{place}: a line or a point has no area. Give width in metres, or use select."
                )
            repairs.setdefault("a line or a point was left out, as no width is given", []).append(place)
    for repair, places in repairs.items():
        warn(f"{places[0]}: {repair}" + (f" ({len(places)} such in all)." if places[1:] else "."))
    if role == "arena" and len(polygons) > 1:
        area = area.buffer(HAIR / 2, join_style="mitre").buffer(-HAIR / 2, join_style="mitre")
    if not areas(area):
        raise ScenarioError(f"{pieces[0].place}: the shape has no area. Draw it again.")
    return shapely.MultiPolygon(areas(area))


def _stroke(points: Floats) -> BaseGeometry:
    return shapely.LineString(points) if (points != points[0]).any() else shapely.Point(points[0])


def _widened(stroke: BaseGeometry, width: float) -> BaseGeometry:
    """The chords of its round ends lie outside the true arcs."""
    return stroke.buffer(width / 2 / np.cos(np.pi / 4 / CHORDS), quad_segs=CHORDS)


def _enclosed(ring: shapely.LinearRing) -> BaseGeometry:
    """Every face that a ring bounds, however often and whichever way it goes round."""
    return shapely.union_all(shapely.get_parts(shapely.polygonize([shapely.union_all(ring)])))


def _most(polygon: shapely.Polygon) -> BaseGeometry:
    """What any reading of an invalid polygon calls inside, with its spikes."""
    shell = _enclosed(polygon.exterior)
    holes = [_least(shapely.Polygon(hole)) for hole in polygon.interiors]
    shell -= shapely.union_all([shapely.Polygon(), *(hole for hole in holes if shell.covers(hole))])
    area = shapely.union_all([shell, *areas(shapely.make_valid(polygon))])
    spikes = polygon.exterior - area.buffer(HAIR / 100, quad_segs=1)
    return area | _widened(spikes, HAIR)


def _least(polygon: shapely.Polygon) -> BaseGeometry:
    """What the even-odd rule puts inside the shell, less all that any hole encloses."""
    shell = shapely.MultiPolygon(areas(shapely.make_valid(shapely.Polygon(polygon.exterior))))
    return shell - shapely.union_all([_enclosed(hole) for hole in polygon.interiors])
