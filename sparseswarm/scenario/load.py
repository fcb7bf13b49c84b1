"""From a TOML file or a dictionary to a checked Scenario."""

import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pydantic import ValidationError
from shapely.geometry.base import BaseGeometry

from sparseswarm.errors import ScenarioError
from sparseswarm.scenario import schema
from sparseswarm.scenario.geometry import geometry_of, point_shape, shape_of
from sparseswarm.scenario.model import Control, Noise, Scenario, Target, Zone
from sparseswarm.scenario.problems import Key, Problem, describe, problems_of
from sparseswarm.scenario.robots import build_robots
from sparseswarm.scenario.rosmap import read_map
from sparseswarm.scenario.text import read_text

MOST_STEPS = 10**8
MOST_NODES = 25_000_000

PROFILES: dict[str, dict[str, Any]] = {
    "safe": {"estimator": True, "guidance": True, "guard": True, "coupling": "local"},
    "paper": {"estimator": False, "guidance": False, "guard": False, "coupling": "joint"},
}


def load_scenario(path: str | PathLike[str]) -> Scenario:
    """Read a scenario file. Raises `ScenarioError`, which names the line, the key and the remedy."""
    path = Path(path)
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ScenarioError(
            f"{path}: not valid TOML: {error}. `sparseswarm init` writes an example to compare with."
        ) from None
    return _checked(table, path.stem, path.parent, str(path), text)


def build_scenario(table: Mapping[str, Any], folder: str | PathLike[str] = ".") -> Scenario:
    """Make a scenario from a dictionary with the file's keys. Paths in it are relative to `folder`."""
    return _checked(_plain(table), "scenario", Path(folder), "scenario", "")


def _plain(value: Any) -> Any:
    """Python callers pass tuples, arrays and paths where TOML has lists, numbers and strings."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, PathLike) else value


def _checked(table: dict[str, Any], name: str, folder: Path, source: str, text: str) -> Scenario:
    try:
        return _build(schema.File.model_validate(table), name, folder)
    except ValidationError as error:
        problems = problems_of(error)
    except Problem as problem:
        problems = [problem]
    raise ScenarioError(describe(problems, source, text))


def _build(file: schema.File, name: str, folder: Path) -> Scenario:
    if not 1 <= file.duration / file.dt <= MOST_STEPS:
        raise Problem(("dt",), f"duration / dt must be from 1 to {MOST_STEPS:,} steps. Both are in seconds.")
    arena = _arena(file.arena, folder)
    zones = tuple(
        Zone(**_region(zone, ("zone", index)), growth=zone.growth) for index, zone in enumerate(file.zone)
    )
    return Scenario(
        name=name,
        duration=file.duration,
        dt=file.dt,
        seed=file.seed,
        arena=shape_of(arena),
        robots=build_robots(file.robots, arena, zones),
        noise=Noise(file.noise.localization, file.noise.motion),
        targets=tuple(_target(target, ("target", index), arena) for index, target in enumerate(file.target)),
        zones=zones,
        control=_control(file.control, file.dt, arena),
    )


def _arena(table: schema.Arena, folder: Path) -> BaseGeometry:
    match table.bounds, table.points, table.map:
        case [xmin, ymin, xmax, ymax], None, None:
            if xmin >= xmax or ymin >= ymax:
                raise Problem(("arena", "bounds"), f"the box is empty or inside out. Give {schema.BOX}.")
            return shapely.box(xmin, ymin, xmax, ymax)
        case None, list(points), None:
            return _polygon(points, ("arena", "points"))
        case None, None, str(path):
            try:
                return read_map(folder / path)
            except ScenarioError as error:
                raise Problem(("arena", "map"), str(error)) from None
    raise Problem(("arena",), "give exactly one of bounds, points and map.")


def _polygon(points: list[list[float]], key: Key) -> BaseGeometry:
    polygon = shapely.Polygon(points)
    if not polygon.is_valid:
        raise Problem(
            key,
            f"the outline crosses itself or has no area ({shapely.is_valid_reason(polygon)}). "
            "List the corners in order round the edge.",
        )
    return shapely.remove_repeated_points(polygon)


def _region(table: schema.Target | schema.Zone, key: Key) -> dict[str, Any]:
    if table.end is not None and table.end <= table.begin:
        raise Problem((*key, "end"), f"must be later than begin, which is {table.begin:g} s.")
    return {
        "shape": shape_of(_polygon(table.points, (*key, "points")))
        if isinstance(table, schema.Polygon)
        else point_shape(table.center),
        "radius": getattr(table, "radius", 0.0),
        "velocity": tuple(table.velocity),
        "begin": table.begin,
        "end": table.end,
    }


def _target(table: schema.Target, key: Key, arena: BaseGeometry) -> Target:
    std, peak = getattr(table, "std", None), getattr(table, "peak", None)
    target = Target(**_region(table, key), std=std, weight=table.weight, peak=peak)
    if not target.speed and geometry_of(target.shape).distance(arena) > target.radius + 3 * (std or 0.0):
        raise Problem(key, "lies wholly outside the arena. Move it inside, or widen the arena.")
    return target


def _control(table: schema.Control, dt: float, arena: BaseGeometry) -> Control:
    if table.lifetime is not None and table.lifetime < 2 * dt:
        raise Problem(("control", "lifetime"), f"must be at least two ticks, {2 * dt:g} s.")
    if table.epsilon is not None and table.epsilon_c > table.epsilon:
        raise Problem(("control", "epsilon_c"), "must be at most epsilon, of which it is a part.")
    finest = (arena.envelope.area / MOST_NODES) ** 0.5
    for name in ("spacing", "kernel_std"):
        if (getattr(table, name) or finest) < finest:
            raise Problem(("control", name), f"too fine a grid for this arena. Give at least {finest:.2g} m.")
    unset = {name: value for name, value in PROFILES[table.profile].items() if getattr(table, name) is None}
    return Control(**table.model_dump() | unset)
