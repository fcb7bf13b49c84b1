"""Targets that a program gives during a run, read by the rules of a scenario file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sparseswarm.errors import ScenarioError
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.scenario.live_edits import moved
from sparseswarm.scenario.live_zones import file_with
from sparseswarm.scenario.model import Scenario, Target
from sparseswarm.scenario.named_files import ScenarioFiles
from sparseswarm.scenario.regions import build_target
from sparseswarm.scenario.validation_errors import Problem, describe, problems_of


def read_targets(tables: Sequence[Mapping[str, Any]], scenario: Scenario, t: float) -> tuple[Target, ...]:
    """Each is given as it is at time t, and is moved back to t = 0. Paths are from the current folder."""
    if not isinstance(tables, list | tuple):
        example = '[{"kind": "gaussian", "center": [1, 0], "std": 0.5}]'
        raise ScenarioError(f"set_targets: give a list of dictionaries, such as {example}.")
    try:
        file = file_with({"target": tables}, scenario.origin)
        files = ScenarioFiles(file, Path())
        if files.origin and not scenario.origin:
            raise Problem(
                ("target",), "a file is in degrees, but the scenario has no arena.origin. Give one."
            )
        arena = geometry_of(scenario.arena)
        left = max(scenario.duration - t, 0.0)
        targets = [
            build_target(table, ("target", n), files, arena, left) for n, table in enumerate(file.target)
        ]
    except (ValidationError, Problem) as error:
        raise ScenarioError(describe(problems_of(error), "set_targets", "")) from None
    return tuple(moved(target, (-t * target.velocity[0], -t * target.velocity[1])) for target in targets)
