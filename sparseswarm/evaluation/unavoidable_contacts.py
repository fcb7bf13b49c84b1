"""Contacts that no control could have avoided: a zone that came to a robot which a fault had parked."""

import math
from functools import cached_property

import numpy as np
from msgspec.structs import replace

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.control.params import build_world_and_params
from sparseswarm.evaluation.safety_gaps import gaps_to_shapes
from sparseswarm.planning.free_space import changes
from sparseswarm.run import Run, steps_into
from sparseswarm.world.walls_and_zones import Hazards, hazards_of


class OverrunDetector:
    """It must be shown each chunk of the run in turn, since a contact can last into the next."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._any_parked = run.parked.any()
        self._touching = self._unavoidable = np.zeros(run.scenario.count, bool)  # At the last tick shown.

    def during(self, ticks: slice, zone_gaps: Floats) -> Bools:
        """True throughout a contact with a changing zone that began too soon after a park to flee it."""
        run = self._run
        touching = zone_gaps <= 0
        unavoidable = np.zeros_like(touching)
        if not self._any_parked:
            return unavoidable
        if touching.any():
            to_fixed, _ = gaps_to_shapes(self._fixed, *steps_into(run, ticks), run.scenario.robots.radii)
            touching &= to_fixed > 0
        for row, tick in enumerate(range(ticks.start, ticks.stop)):
            if touching[row].any():
                lately_parked = run.parked[max(tick - self._escape_ticks, 0) : tick].any(axis=0)
                unavoidable[row] = touching[row] & np.where(self._touching, self._unavoidable, lately_parked)
            self._touching = touching[row]
            self._unavoidable = unavoidable[row]
        return unavoidable

    @cached_property
    def _fixed(self) -> Hazards:
        scenario = self._run.scenario
        return hazards_of(
            replace(scenario, zones=tuple(zone for zone in scenario.zones if not changes(zone)))
        )

    @cached_property
    def _escape_ticks(self) -> int:
        """The ticks that a robot needs to get out of a zone's way."""
        _, params = build_world_and_params(self._run.scenario)
        return math.ceil(
            max(2 / params.limits.planning_rate, *params.zone_lead_times) / self._run.scenario.dt
        )
