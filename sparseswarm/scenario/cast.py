"""The robots that a site lists, matched with those of a scenario."""

from typing import NamedTuple

from msgspec.structs import replace
from shapely.geometry.base import BaseGeometry

from sparseswarm.scenario import schema
from sparseswarm.scenario.model import Robots
from sparseswarm.scenario.problems import Problem
from sparseswarm.words import listed


class Cast(NamedTuple):
    """The names that a site gives its robots."""

    names: tuple[str, ...] = ()
    real: bool = False  # Then these are all the robots, and their starts will be measured.
    source: str = ""  # The site's file.

    def placed(self, table: schema.Robots, arena: BaseGeometry) -> schema.Robots:
        """Real robots need no starts. Until those are measured, they are spread over the arena."""
        if not self.real or table.positions or table.path or table.start:
            return table
        count = table.count or len(table.names or self.names)
        return table.model_copy(update={"count": count, "start": list(arena.bounds)})

    def named(self, robots: Robots, table: schema.Robots) -> Robots:
        ours, theirs = len(robots.names), len(self.names)
        strangers = [name for name in self.names if name not in robots.names]
        if ours != theirs and self.real:
            key = next(key for key in ("positions", "path", "names", "count") if getattr(table, key))
            remedy = "List every robot on the floor there, or leave the starts out here: they are measured."
            raise Problem(("robots", key), f"{ours} robots, but {self.source} has {theirs}. {remedy}")
        if not strangers:
            return robots
        if ours == theirs and robots.names == tuple(f"r{index}" for index in range(ours)):
            return replace(robots, names=self.names)
        text = f"{self.source} has {listed(strangers)}, and this has {listed(robots.names)}."
        raise Problem(("robots", "names"), f"{text} Use the same names in both.")


NOBODY = Cast()
