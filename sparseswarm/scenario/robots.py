"""The robots' names and starts, and matching them with the robots that a site lists."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from msgspec.structs import replace
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm._util.formatting import listed
from sparseswarm.scenario import schema
from sparseswarm.scenario.formats.text_files import brief
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.scenario.model import Robots, Zone
from sparseswarm.scenario.named_files import ScenarioFiles
from sparseswarm.scenario.validation_errors import Problem

# No spreadsheet, shell or topic filter reads such a name as anything but text.
NAME = re.compile(r"\w([\w .-]{0,46}\w)?")


ProblemAt = Callable[[int, str], Problem]  # From a robot's index and its fault.


def build_robots(
    table: schema.Robots, files: ScenarioFiles, arena: BaseGeometry, zones: tuple[Zone, ...]
) -> Robots:
    given = _key_of_starts(table)
    names = table.names
    lines = list[int]()

    def problem_at(key: str) -> ProblemAt:
        if key == "path":
            file = files.path(table.path or "")
            return lambda n, text: Problem(("robots", key), f"{file}, line {lines[n]}: {text}")
        return lambda n, text: Problem(("robots", key, n), text)

    if table.start and table.count:
        starts = _fill_box(table.start, table.count, table.radius, arena, zones)
    elif table.positions:
        starts = np.array(table.positions, dtype=float)
    else:
        sheet = files.sheet(("robots",))
        starts = sheet.points
        lines = sheet.lines
        names = sheet.names if names is None else names
    if table.count not in (None, len(starts)):
        raise Problem(
            ("robots", "count"), f"{table.count}, but there are {len(starts)} starts. Delete count."
        )
    if names is None:
        names = [f"r{index}" for index in range(len(starts))]
    if len(names) != len(starts):
        raise Problem(
            ("robots", "names"), f"{len(names)} names for {len(starts)} robots. Give one name a robot."
        )
    names = [unicodedata.normalize("NFC", name) for name in names]
    check_names(names, problem_at("names" if table.names else "path"))
    if not table.start:
        check_starts(starts, names, table.radius, arena, problem_at(given))
    return Robots(tuple(names), starts, table.radius, table.max_speed, table.response_time, table.latency)


def _key_of_starts(table: schema.Robots) -> str:
    given = [name for name in ("positions", "path", "start") if getattr(table, name) is not None]
    remedy = f"Give positions = [[x, y], ...], or a CSV file's path, or count with start = {schema.BOX}."
    if len(given) > 1:
        raise Problem(("robots", given[-1]), f"cannot go with {given[0]}. {remedy}")
    if not given:
        raise Problem(("robots", "start" if table.count else "positions"), f"missing. {remedy}")
    if table.start and not table.count:
        raise Problem(("robots", "count"), f"missing. {remedy}")
    return given[0]


def check_names(names: list[str], problem_at: ProblemAt) -> None:
    seen = set()
    for index, name in enumerate(names):
        if not NAME.fullmatch(name):
            raise problem_at(
                index,
                f"{brief(name)} cannot be a name. Use up to 48 letters, digits and underscores, "
                "with spaces, dots or hyphens only between them.",
            )
        if name.casefold() in seen:  # Names become file names, and some disks ignore letter case.
            raise problem_at(index, f"{name!r} is used twice. Rename one robot.")
        seen.add(name.casefold())


def _fits(points: Floats, radius: float, arena: BaseGeometry) -> Bools:
    edge = arena.boundary
    shapely.prepare([arena, edge])
    return shapely.contains_xy(arena, *points.T) & ~shapely.dwithin(edge, shapely.points(points), radius)


def check_starts(
    starts: Floats, names: Sequence[str], radius: float, arena: BaseGeometry, problem_at: ProblemAt
) -> None:
    if (outside := ~_fits(starts, radius, arena)).any():
        index = int(outside.argmax())
        raise problem_at(
            index,
            f"{names[index]} at {starts[index].round(3).tolist()} is outside the arena, or touches a wall. "
            f"Move it more than its radius, {radius:g} m, inside.",
        )
    distances, nearest = KDTree(starts).query(starts, 2)
    if (touching := distances[:, 1] <= 2 * radius).any():
        index = int(touching.argmax())
        other = next(int(near) for near in nearest[index] if near != index)
        raise problem_at(
            index,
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


class SiteRobots(NamedTuple):
    """The names that a site gives its robots."""

    names: tuple[str, ...] = ()
    real: bool = False  # Then these are all the robots, and their starts will be measured.
    source: str = ""  # The site's file.

    def with_starts(self, table: schema.Robots, arena: BaseGeometry) -> schema.Robots:
        """Real robots need no starts. Until those are measured, they are spread over the arena."""
        if not self.real or table.positions or table.path or table.start:
            return table
        count = table.count or len(table.names or self.names)
        return table.model_copy(update={"count": count, "start": list(arena.bounds)})

    def with_names(self, robots: Robots, table: schema.Robots) -> Robots:
        ours = len(robots.names)
        theirs = len(self.names)
        unknown = [name for name in self.names if name not in robots.names]
        if ours != theirs and self.real:
            key = next(key for key in ("positions", "path", "names", "count") if getattr(table, key))
            remedy = "List every robot on the floor there, or leave the starts out here: they are measured."
            raise Problem(("robots", key), f"{ours} robots, but {self.source} has {theirs}. {remedy}")
        if not unknown:
            return robots
        if ours == theirs and robots.names == tuple(f"r{index}" for index in range(ours)):
            return replace(robots, names=self.names)
        text = f"{self.source} has {listed(unknown)}, and this has {listed(robots.names)}."
        raise Problem(("robots", "names"), f"{text} Use the same names in both.")


NO_SITE = SiteRobots()
