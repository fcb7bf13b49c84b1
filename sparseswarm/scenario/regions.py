"""The arena, the zones and the targets, from their tables."""

from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import warn
from sparseswarm.scenario import schema
from sparseswarm.scenario.formats.csv_points import Sheet
from sparseswarm.scenario.formats.images import read_raster
from sparseswarm.scenario.formats.polygon_repair import Role
from sparseswarm.scenario.formats.ros_map import read_map
from sparseswarm.scenario.geometry import geometry_of, point_shape, shape_of
from sparseswarm.scenario.grid_target import north_up, projected, raster_of
from sparseswarm.scenario.model import Raster, Shape, Spots, Target, Zone
from sparseswarm.scenario.named_files import ScenarioFiles, errors_at
from sparseswarm.scenario.validation_errors import Key, Problem


def build_arena(table: schema.Arena, files: ScenarioFiles, radius: float) -> BaseGeometry:
    """`radius` is the smallest robot's."""
    if table.path is None and (table.select or table.width):
        raise Problem(("arena", "select" if table.select else "width"), "goes with path. Give a vector file.")
    match table.bounds, table.points, table.map, table.path:
        case list(bounds), None, None, None:
            return _box(bounds, ("arena", "bounds"))
        case None, list(points), None, None:
            return _polygon(points, ("arena", "points"))
        case None, None, str(path), None:
            with errors_at(("arena", "map")):
                return read_map(files.path(path), radius=radius)
        case None, None, None, str():
            return files.area(("arena",), "arena", table.width)
    raise Problem(("arena",), "give exactly one of bounds, points, map and path.")


def build_zone(table: schema.Zone, key: Key, files: ScenarioFiles) -> Zone:
    shape = _shape(table, key, files, "zone")
    return Zone(
        shape=shape, radius=getattr(table, "radius", 0.0), growth=table.growth, **_motion_and_span(table, key)
    )


def build_target(
    table: schema.Target, key: Key, files: ScenarioFiles, arena: BaseGeometry, duration: float
) -> Target:
    shapely.prepare(arena)
    more: dict[str, Any] = {
        name: getattr(table, name) for name in ("radius", "std", "peak") if hasattr(table, name)
    }
    match table:
        case schema.PointsTarget():
            sheet = files.sheet(key)
            spots = more["spots"] = _spots(sheet, table.std, key)
            lost = np.array(sheet.lines)[~arena.dwithin(shapely.points(sheet.points), 3 * table.std)]
            if 0 < len(lost) < len(sheet.lines) and not any(table.velocity):
                warn(
                    f"{files.path(table.path)}, line {lost[0]}: "
                    f"outside the arena, so left out ({len(lost)} such in all)."
                )
            shape = point_shape(spots.points[0].tolist())
        case schema.ImageTarget():
            shape = shape_of(_box(table.bounds, (*key, "bounds")))
            with errors_at((*key, "path")):
                more["raster"] = read_raster(files.path(table.path))
        case schema.GridTarget():
            # All that can drift into the arena's box.
            drift = duration * np.array(table.velocity)
            view = np.reshape(arena.bounds, (2, 2)) - [np.maximum(drift, 0), np.minimum(drift, 0)]
            box, more["raster"] = _grid(table, key, files, view)
            shape = shape_of(shapely.box(*box.ravel()))
        case schema.PerimeterTarget():
            shape = _shape(table, key, files, "perimeter")
            more["radius"] = table.standoff
        case _:
            shape = _shape(table, key, files, "target")
    target = Target(shape=shape, weight=table.weight, **more, **_motion_and_span(table, key))
    geometry = shapely.MultiPoint(target.spots.points) if target.spots else geometry_of(shape)
    if not target.speed and not arena.dwithin(geometry, target.radius + 3 * (target.std or 0.0)):
        raise Problem(key, "lies wholly outside the arena. Move it inside, or widen the arena.")
    return target


def _grid(table: schema.GridTarget, key: Key, files: ScenarioFiles, view: Floats) -> tuple[Floats, Raster]:
    if (table.values is None) == (table.path is None):
        raise Problem(key, "give exactly one of values and path.")
    band = files.bands.get(key)
    path = files.path(table.path or "")
    with errors_at((*key, "path" if band else "values")):
        if table.bounds:
            box = np.reshape(_box(table.bounds, (*key, "bounds")).bounds, (2, 2))
            if band is None:
                return box, raster_of(table.values, box, f"{key[0]}[{key[1]}]")
            if band.crs:
                warn(f"{path}: bounds replaces its own georeference. To use that, delete bounds.")
            return box, raster_of(north_up(band), box, str(path))
        if band and band.transform is not None:
            return projected(band, path, files.projection, view)
    cause = f", and {path.name} has no georeference" if band else ""
    raise Problem((*key, "bounds"), f"missing{cause}. Give {schema.BOX}.")


def _shape(table: schema.Part, key: Key, files: ScenarioFiles, role: Role) -> Shape:
    typed = [table.center] if isinstance(table, schema.Centred) else getattr(table, "points", None)
    if typed and files.like_degrees(np.array(typed)):
        warn(f"{key[0]}[{key[1]}]: its position looks like degrees. Give metres from arena.origin.")
    match table:
        case schema.Centred():
            return point_shape(table.center)
        case schema.Polygon():
            return shape_of(_polygon(table.points, (*key, "points")))
        case schema.MaskZone():
            with errors_at((*key, "path")):
                return shape_of(read_map(files.path(table.path), "occupied"))
    return shape_of(files.area(key, role, getattr(table, "width", None)))


def _motion_and_span(table: schema.Part, key: Key) -> dict[str, Any]:
    if table.end is not None and table.end <= table.begin:
        raise Problem((*key, "end"), f"must be later than begin, which is {table.begin:g} s.")
    return {"velocity": tuple(table.velocity), "begin": table.begin, "end": table.end}


def _spots(sheet: Sheet, std: float, key: Key) -> Spots:
    """Points within a quarter of a deviation are merged, which bounds the work however many there are."""
    points = sheet.points[sheet.weights > 0]
    weights = sheet.weights[sheet.weights > 0]
    if not len(points):
        raise Problem((*key, "path"), "every weight is zero. Give some point a weight above zero.")
    corner = points.min(axis=0)
    _, cells = np.unique(np.round((points - corner) / (std / 4)), axis=0, return_inverse=True)
    totals, xs, ys = (np.bincount(cells.ravel(), weights * column) for column in (1.0, *(points - corner).T))
    return Spots(
        corner + np.column_stack([xs, ys]) / totals[:, None], tuple((totals / totals.max()).tolist())
    )


def _box(bounds: list[float], key: Key) -> BaseGeometry:
    xmin, ymin, xmax, ymax = bounds
    if xmin >= xmax or ymin >= ymax:
        raise Problem(key, f"the box is empty or inside out. Give {schema.BOX}.")
    return shapely.box(xmin, ymin, xmax, ymax)


def _polygon(points: list[list[float]], key: Key) -> BaseGeometry:
    polygon = shapely.Polygon(points)
    if not polygon.is_valid:
        raise Problem(
            key,
            f"the outline crosses itself or has no area ({shapely.is_valid_reason(polygon)}). "
            "List the corners in order round the edge.",
        )
    return shapely.remove_repeated_points(polygon)
