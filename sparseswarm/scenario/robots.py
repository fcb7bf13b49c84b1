"""The robots' names and starts, and matching them with the robots that a site lists."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from shapely.geometry.base import BaseGeometry

from sparseswarm._util.formatting import listed
from sparseswarm.scenario import schema
from sparseswarm.scenario.formats.text_files import brief
from sparseswarm.scenario.model import Robots, Zone
from sparseswarm.scenario.named_files import ScenarioFiles
from sparseswarm.scenario.robot_values import robot_values
from sparseswarm.scenario.starts import ProblemAt, check_starts, fill_box
from sparseswarm.scenario.validation_errors import Problem

# No spreadsheet, shell or topic filter reads such a name as anything but text.
NAME = re.compile(r"\w([\w .-]{0,46}\w)?")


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

    starts = None
    if table.positions:
        starts = np.array(table.positions, dtype=float)
    elif table.path is not None:
        sheet = files.sheet(("robots",))
        starts = sheet.points
        lines = sheet.lines
        names = sheet.names if names is None else names
    count = table.count or 0 if starts is None else len(starts)
    if table.count not in (None, count):
        raise Problem(("robots", "count"), f"{table.count}, but there are {count} starts. Delete count.")
    if names is None:
        names = [f"r{index}" for index in range(count)]
    if len(names) != count:
        raise Problem(("robots", "names"), f"{len(names)} names for {count} robots. Give one name a robot.")
    names = [unicodedata.normalize("NFC", name) for name in names]
    check_names(names, problem_at("names" if table.names else "path"))
    values = robot_values(table, files, names)
    if starts is None:
        starts = fill_box(table.start or [], values["radius"], arena, zones)
    else:
        check_starts(starts, names, values["radius"], arena, problem_at(given))
    return Robots(tuple(names), starts, radius=0.0, max_speed=0.0).with_columns(**values)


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
