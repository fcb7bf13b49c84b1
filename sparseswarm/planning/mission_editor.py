"""The live edits of a `Controller`: checked and stored as the console's are, and applied at once."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from sparseswarm._util.arrays import Floats
from sparseswarm.control.params import ControlParams, params_for, tolerance_of
from sparseswarm.control.reconfigure import WorldRebuilder
from sparseswarm.errors import ScenarioError, warn
from sparseswarm.planning.edit_validation import EditValidator, ValidEdit
from sparseswarm.scenario.live_edits import Amendment, amended, during, still_needed
from sparseswarm.scenario.live_targets import read_targets
from sparseswarm.scenario.model import Scenario
from sparseswarm.world.edited_world import with_targets
from sparseswarm.world.world import World

MAX_TARGET_SETS = 200  # That are remembered. A feed of grids would otherwise fill the memory.


class MissionEditor:
    """`t` is mission time. An edit that cannot work raises `ScenarioError`, and changes nothing."""

    def __init__(self, world: World, params: ControlParams, positions: Callable[[], Floats]) -> None:
        self._world = world  # With the newest targets, and the file's zones.
        self._params = params
        self._positions = positions
        self._validator = EditValidator(world, params, positions)
        self._rebuilder = WorldRebuilder(world, params)
        self._in_force: tuple[Amendment, ...] = ()
        self._history: list[Amendment] = []
        self._target_sets = deque([(0.0, world.scenario.targets)], MAX_TARGET_SETS)  # Each with its begin.
        self._names = (f"added-{n}" for n in itertools.count(1))  # Never reused, so a stale one is noticed.

    @property
    def scenario(self) -> Scenario:
        """The whole run so far: every version of every zone and target, each with its begin and end."""
        ends = [math.nextafter(begin, -math.inf) for begin, _ in self._target_sets][1:]
        targets = (
            during(target, (begin, end))
            for (begin, targets), end in zip(self._target_sets, [*ends, math.inf], strict=True)
            for target in targets
        )
        return replace(amended(self._world.scenario, self._history), targets=tuple(filter(None, targets)))

    def world_and_params(self) -> tuple[World, ControlParams]:
        """As the control law must see them now."""
        return self._rebuilder.rebuild(self._in_force)

    def set_targets(self, tables: Sequence[Mapping[str, Any]], t: float) -> None:
        """The spacing and the kernel follow the targets' size, so they are derived afresh."""
        scenario = self._world.scenario
        tolerance = tolerance_of(scenario, self._params.fleet_limits)
        world = with_targets(self._world, read_targets(tables, scenario, t), tolerance)
        params = params_for(world, self._params)
        validator = EditValidator(world, params, self._positions)
        validator.check_targets(self._in_force, t)
        self._world = world
        self._params = params
        self._validator = validator
        self._rebuilder = WorldRebuilder(world, params)
        self._target_sets.append((t, world.scenario.targets))

    def add_zone(self, table: Mapping[str, Any], t: float) -> str:
        if not isinstance(table, Mapping):
            example = '{"kind": "circle", "center": [0, 0], "radius": 0.4}'
            raise ScenarioError(f"zone: should be one dictionary, such as {example}.")
        name = next(self._names)
        self._apply(self._validator.add_zone(dict(table), name, self._in_force, t), t)
        return name

    def remove_zone(self, name: str, t: float) -> None:
        self._apply(self._validator.remove_zone(name, self._in_force, t), t)

    def _apply(self, edit: ValidEdit, t: float) -> None:
        amendment = replace(edit.made_at(t), revision=len(self._history) + 1)
        for note in edit.notes:
            warn(note)
        self._history.append(amendment)
        amendments = *self._in_force, amendment
        needed = still_needed(self._world.scenario, amendments, t)
        self._in_force = tuple(one for one in amendments if one.revision in needed)
