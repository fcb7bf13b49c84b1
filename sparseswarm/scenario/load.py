"""From a TOML file or a dictionary to a checked Scenario."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from msgspec.structs import replace
from pydantic import ValidationError
from shapely.geometry.base import BaseGeometry

from sparseswarm.control.methods.registry import method_named
from sparseswarm.errors import ScenarioError
from sparseswarm.scenario import schema, size_limits
from sparseswarm.scenario.faults import build_fault
from sparseswarm.scenario.formats import toml
from sparseswarm.scenario.formats.text_files import read_text
from sparseswarm.scenario.geometry import shape_of
from sparseswarm.scenario.model import Control, Noise, Robots, Scenario
from sparseswarm.scenario.named_files import ScenarioFiles
from sparseswarm.scenario.regions import build_arena, build_target, build_zone
from sparseswarm.scenario.robot_values import smallest_radius
from sparseswarm.scenario.robots import NO_SITE, SiteRobots, build_robots
from sparseswarm.scenario.validation_errors import Problem, describe, problems_of

PROFILES: dict[str, dict[str, Any]] = {
    "safe": {"estimator": True, "guidance": True, "guard": True, "coupling": "local", "boundary": "no-flux"},
    "paper": {
        "estimator": False,
        "guidance": False,
        "guard": False,
        "coupling": "joint",
        "boundary": "periodic",
    },
}


def load_scenario(path: str | PathLike[str]) -> Scenario:
    """Read a scenario file. Raises `ScenarioError`, which names the line, the key and the remedy."""
    return read_scenario(Path(path), NO_SITE)


def read_scenario(path: Path, site: SiteRobots, duration: float | None = None) -> Scenario:
    """`duration` replaces the file's."""
    text = read_text(path, size_limits.SCENARIO_BYTES)
    table = toml.parse(text, str(path))
    if duration:
        table = {key: table[key] for key in table if key.lower() != "duration"} | {"duration": duration}
    return scenario_from_table(table, name_of(path), path.parent, str(path), text, site)


def name_of(path: Path) -> str:
    return path.stem.encode(errors="replace").decode()  # A file's name need not be valid text.


def build_scenario(table: Mapping[str, Any], folder: str | PathLike[str] = ".") -> Scenario:
    """Make a scenario from a dictionary with the file's keys. Paths in it are relative to `folder`."""
    return scenario_from_table(table, "scenario", Path(folder), "scenario", "")


def scenario_from_table(
    table: Mapping[str, Any], name: str, folder: Path, source: str, text: str, site: SiteRobots = NO_SITE
) -> Scenario:
    try:
        return _build(schema.validated(toml.plain(table), schema.File), name, folder, site)
    except (ValidationError, Problem) as error:
        raise ScenarioError(describe(problems_of(error), source, text)) from None


def _build(file: schema.File, name: str, folder: Path, site: SiteRobots) -> Scenario:
    if not 1 <= file.duration / file.dt <= size_limits.STEPS:
        raise Problem(
            ("dt",),
            f"duration / dt must be from 1 to the limit of {size_limits.STEPS:,}. Both are in seconds.",
        )
    files = ScenarioFiles(file, folder)
    arena = build_arena(file.arena, files, smallest_radius(file.robots, files))
    zones = tuple(build_zone(table, ("zone", index), files) for index, table in enumerate(file.zone))
    robots = site.with_names(
        build_robots(site.with_starts(file.robots, arena), files, arena, zones), file.robots
    )
    control = _control(file.control, file.dt, arena)
    _check_unguarded(robots, control, file.control)
    if control.distributed and len(robots.names) > (most := size_limits.DISTRIBUTED_ROBOTS):
        text = f'"distributed" is for at most {most:,} robots, not {len(robots.names):,}.'
        raise Problem(("control", "guidance"), f"{text} Set guidance = true.")
    return Scenario(
        name=name,
        duration=file.duration,
        dt=file.dt,
        seed=file.seed,
        arena=shape_of(arena),
        robots=robots,
        noise=Noise(file.noise.localization, file.noise.motion),
        targets=tuple(
            build_target(table, ("target", index), files, arena, file.duration)
            for index, table in enumerate(file.target)
        ),
        zones=zones,
        control=control,
        origin=files.origin,
        faults=tuple(
            build_fault(table, ("fault", index), robots.names) for index, table in enumerate(file.fault)
        ),
    )


def _check_unguarded(robots: Robots, control: Control, table: schema.Control) -> None:
    """The density methods give any velocity at once. It is the safety filter that fits it to a body."""
    if control.guard or not (robots.differential or robots.max_acceleration):
        return
    what = "differential robots" if robots.differential else "limits on acceleration"
    cause = "profile" if table.guard is None else "guard"
    raise Problem(("control", cause), f"{what} need the safety filter, which is off. Set guard = true.")


def _control(table: schema.Control, dt: float, arena: BaseGeometry) -> Control:
    if table.lifetime is not None and table.lifetime < 2 * dt:
        raise Problem(("control", "lifetime"), f"must be at least two ticks, {2 * dt:g} s.")
    if table.epsilon is not None and table.epsilon_c > table.epsilon:
        raise Problem(("control", "epsilon_c"), "must be at most epsilon, of which it is a part.")
    finest = (arena.envelope.area / size_limits.GRID_NODES) ** 0.5
    if (table.spacing or table.kernel_std or finest) < finest:
        name = "spacing" if table.spacing else "kernel_std"
        text = f"too fine a grid for this arena, over the limit of {size_limits.GRID_NODES:,} nodes."
        raise Problem(("control", name), f"{text} Give at least {1.05 * finest:.2g} m.")
    unset = {name: value for name, value in PROFILES[table.profile].items() if getattr(table, name) is None}
    control = Control(**table.model_dump() | unset)
    method = method_named(table.method)
    if method.by_field and table.coupling == "local":
        raise Problem(("control", "coupling"), f"{table.method} is always joint. Delete this key.")
    if method.open_loop and table.diffusion == "command":
        text = f"{table.method} plans with constant diffusion only"
        raise Problem(("control", "diffusion"), f"{text}. Delete this key.")
    return replace(control, coupling="joint") if method.by_field else control
