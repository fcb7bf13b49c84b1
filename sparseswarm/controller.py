"""The whole swarm's controller in one object, for a loop or a simulator of your own."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sparseswarm.arguments import check_scenario, checked_points, checked_time
from sparseswarm.arrays import Floats
from sparseswarm.control.pilot import Pilot
from sparseswarm.control.solvers import joint_solver
from sparseswarm.control.tuning import prepared
from sparseswarm.fields.methods import field_of
from sparseswarm.scenario.model import Scenario


@dataclass(frozen=True, eq=False)
class Step:
    velocities: Floats
    """(N, 2) commands in metres per second: always finite and within the limit."""

    feasible: bool
    """False if a safety constraint had to give way."""


class Controller:
    """Turns measured positions into velocities. It keeps estimates and a plan, so use one a run."""

    def __init__(self, scenario: Scenario) -> None:
        check_scenario(scenario)
        world, self._tuning = prepared(scenario)
        self._scenario, self._ticks = scenario, 0
        self._pilot = Pilot(world, self._tuning, np.arange(scenario.count))
        self._field = field_of(world, self._tuning) if scenario.control.by_field else None
        self._notes = self._field.notes if self._field else []
        self._solve_joint = joint_solver(scenario.control.solver)
        if scenario.control.guidance:  # The planner is a second of imports that the paper never needs.
            from sparseswarm.guidance.planner import Planner

            self._planner = Planner(world, self._tuning)

    def step(self, measured: ArrayLike, t: float) -> Step:
        """Call once every `dt` with (N, 2) positions. A row of NaN is a robot that was not seen."""
        pilot, control, tuning = self._pilot, self._scenario.control, self._tuning
        positions, t = checked_points("measured", measured, self._scenario.count), checked_time(t)
        pilot.observe(positions, t)
        tracks = pilot.tracks
        if control.guidance and self._ticks % tuning.plan_ticks == 0:
            pilot.routes = self._planner.routes(tracks.positions, tracks.located, t)
        self._ticks += 1
        problem = pilot.pose(t)
        if self._field:
            solution = pilot.apply(self._field.solve(problem, tracks.positions, tracks.located, t))
        elif control.coupling == "joint":
            solution = pilot.apply(self._solve_joint(problem, tuning.gamma, tuning.limits))
        else:
            solution = pilot.command(problem)
        return Step(solution.velocities, bool(solution.feasible.all()))
