"""The whole swarm's controller in one object, for a loop or a simulator of your own."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sparseswarm.arrays import Floats
from sparseswarm.control.pilot import Pilot, solve_joint
from sparseswarm.control.tuning import prepared
from sparseswarm.fields.methods import field_of
from sparseswarm.scenario.model import Scenario


@dataclass(frozen=True)
class Step:
    velocities: Floats
    """(N, 2) commands in metres per second: always finite and within the limit."""

    feasible: bool
    """False if a safety constraint had to give way."""


class Controller:
    """Turns measured positions into velocities. It keeps estimates and a plan, so use one a run."""

    def __init__(self, scenario: Scenario) -> None:
        if not isinstance(scenario, Scenario):
            raise TypeError("give a Scenario, from load_scenario(path) or build_scenario(table).")
        world, self._tuning = prepared(scenario)
        self._scenario, self._ticks = scenario, 0
        self._pilot = Pilot(world, self._tuning, np.arange(scenario.count))
        self._field = field_of(world, self._tuning) if scenario.control.by_field else None
        self._notes = self._field.notes if self._field else []
        if scenario.control.guidance:
            from sparseswarm.guidance.planner import (
                Planner,
            )  # A second of imports that the paper never needs.

            self._planner = Planner(world, self._tuning)

    def step(self, measured: ArrayLike, t: float) -> Step:
        """Call once every `dt` with (N, 2) positions. A row of NaN is a robot that was not seen."""
        pilot, control, t = self._pilot, self._scenario.control, float(t)
        if isinstance(measured, np.ma.MaskedArray):
            measured = np.ma.filled(measured.astype(float), np.nan)
        positions = np.array(measured, dtype=float, order="C")
        if positions.shape != (self._scenario.count, 2):
            shape = (self._scenario.count, 2)
            raise ValueError(f"measured has shape {positions.shape}. Give one [x, y] row a robot: {shape}.")
        if not 0 <= t < math.inf:
            raise ValueError(f"t is {t}. Give the seconds since the mission began.")
        pilot.observe(positions, t)
        if control.guidance and self._ticks % self._tuning.plan_ticks == 0:
            pilot.routes = self._planner.routes(pilot.tracks.positions, pilot.tracks.located, t)
        self._ticks += 1
        problem = pilot.pose(t)
        if self._field:
            solution = pilot.apply(
                self._field.solve(problem, pilot.tracks.positions, pilot.tracks.located, t)
            )
        elif control.coupling == "joint":
            solution = pilot.apply(solve_joint(problem, self._tuning, control.solver))
        else:
            solution = pilot.command(problem)
        return Step(solution.velocities, bool(solution.feasible.all()))
