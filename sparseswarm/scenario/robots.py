"""The robots' names and starts."""

import re

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from sparseswarm.arrays import Bools, Floats
from sparseswarm.scenario import schema
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.scenario.model import Robots, Zone
from sparseswarm.scenario.problems import Problem

# No spreadsheet, shell or topic filter reads such a name as anything but text.
NAME = re.compile(r"\w([\w .-]{0,62}\w)?")


def build_robots(table: schema.Robots, arena: BaseGeometry, zones: tuple[Zone, ...]) -> Robots:
    if table.positions is not None:
        starts = np.array(table.positions, dtype=float)
        if table.start is not None or table.count not in (None, len(starts)):
            raise Problem(("robots", "positions"), "give either positions, or count with start; not both.")
        names = _names(table.names, len(starts))
        _check_starts(starts, names, table.radius, arena)
    elif table.count is not None and table.start is not None:
        starts = _fill_box(table.start, table.count, table.radius, arena, zones)
        names = _names(table.names, table.count)
    else:
        missing = "start" if table.count else "count" if table.start else "positions"
        raise Problem(
            ("robots", missing),
            f"missing. Give positions = [[x, y], ...], or count with start = {schema.BOX}.",
        )
    return Robots(names, starts, table.radius, table.max_speed)


def _names(given: list[str] | None, count: int) -> tuple[str, ...]:
    if given is None:
        return tuple(f"r{index}" for index in range(count))
    if len(given) != count:
        raise Problem(("robots", "names"), f"{len(given)} names for {count} robots. Give one name a robot.")
    seen = set()
    for index, name in enumerate(given):
        if not NAME.fullmatch(name):
            raise Problem(
                ("robots", "names", index),
                f"{name!r} cannot be a name. Use up to 64 letters, digits and underscores, "
                "with spaces, dots or hyphens only between them.",
            )
        if name in seen:
            raise Problem(("robots", "names", index), f"{name!r} is used twice. Rename one robot.")
        seen.add(name)
    return tuple(given)


def _fits(points: Floats, radius: float, arena: BaseGeometry) -> Bools:
    edge = arena.boundary
    shapely.prepare([arena, edge])
    return shapely.contains_xy(arena, *points.T) & ~shapely.dwithin(edge, shapely.points(points), radius)


def _check_starts(starts: Floats, names: tuple[str, ...], radius: float, arena: BaseGeometry) -> None:
    for index in np.flatnonzero(~_fits(starts, radius, arena)).tolist():
        raise Problem(
            ("robots", "positions", index),
            f"{names[index]} at {starts[index].tolist()} is outside the arena, or touches a wall. "
            f"Move it more than its radius, {radius:g} m, inside.",
        )
    distances, nearest = KDTree(starts).query(starts, 2)
    for index in np.flatnonzero(distances[:, 1] <= 2 * radius).tolist():
        other = next(int(near) for near in nearest[index] if near != index)
        raise Problem(
            ("robots", "positions", index),
            f"{names[index]} and {names[other]} overlap: they are {distances[index, 1]:.3g} m apart. "
            f"Start them more than {2 * radius:g} m apart.",
        )


def _fill_box(
    box: list[float], count: int, radius: float, arena: BaseGeometry, zones: tuple[Zone, ...]
) -> Floats:
    """The widest square lattice in the box that has `count` places clear of walls and zones."""
    low, high = np.array(box[:2]), np.array(box[2:])
    size = high - low
    if (size < 0).any():
        raise Problem(("robots", "start"), f"the box is inside out. Give {schema.BOX}.")
    step = max(2 * size.max(), 4 * radius, 1e-6)
    while step > 2.05 * radius and np.prod(size // step + 1) <= 100 * count + 10_000 and step > 1e-9:
        axes = [np.arange(nodes) - (nodes - 1) / 2 for nodes in size // step + 1]
        places = (low + high) / 2 + step * np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        step *= 0.97
        if len(places) < count:
            continue
        room = radius + min(radius, step / 2 - radius * 0.97)
        clear = _fits(places, room, arena)
        for zone in zones:
            if zone.exists(0.0):
                clear &= ~shapely.dwithin(geometry_of(zone.shape), shapely.points(places), zone.radius + room)
        if clear.sum() >= count:
            return places[clear][:count]
    raise Problem(
        ("robots", "start"),
        f"no room for {count} robots of radius {radius:g} m clear of walls and zones. "
        "Widen or move the box, or lower count.",
    )
