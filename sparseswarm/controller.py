"""The whole swarm's controller in one object, for a loop or a simulator of your own."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sparseswarm._util.arrays import Floats
from sparseswarm.argument_checks import check_scenario, checked_hold, checked_points, checked_time
from sparseswarm.control.lag_estimator import lag_warning
from sparseswarm.control.law import ControlLaw
from sparseswarm.control.methods.registry import method_named
from sparseswarm.control.params import build_world_and_params
from sparseswarm.errors import warn
from sparseswarm.scenario.model import Scenario


@dataclass(frozen=True, eq=False)
class Step:
    velocities: Floats
    """(N, 2) commands in metres per second: always finite and within the limit."""

    feasible: bool
    """False if a safety constraint had to give way."""


class Controller:
    """Turns measured positions into velocities. It keeps estimates and a plan, so use one a run."""

    def __init__(self, scenario: Scenario, hold: float | None = None) -> None:
        """`hold` is the most seconds for which your loop, or a robot's driver, may apply one step.

        By default it is the scenario's `control.hold`, or else its lifetime. A shorter one, down to `dt`,
        lets robots drive closer and so arrive sooner.
        """
        check_scenario(scenario)
        hold = checked_hold(hold, scenario)
        world, self._params = build_world_and_params(scenario, hold)
        self._scenario = scenario
        self._ticks = 0
        self._law = ControlLaw(world, self._params, np.arange(scenario.count))
        self._method = method_named(scenario.control.method)(world, self._params)
        if scenario.control.guidance:  # The planner is a second of imports that the paper never needs.
            from sparseswarm.planning.planner import Planner

            self._planner = Planner(world, self._params)

    def step(self, measured: ArrayLike, t: float) -> Step:
        """Call once every `dt`, with the seconds since the mission began.

        `measured` is (N, 2), in metres in the world frame. A row of NaN is a robot that was not seen.
        """
        law = self._law
        control = self._scenario.control
        positions = checked_points("measured", measured, self._scenario.count)
        t = checked_time(t)
        law.observe(positions, t)
        swarm = law.swarm
        if control.guard and self._ticks % self._params.plan_ticks == 0:
            for robot in law.estimator.too_slow():
                warn(lag_warning(self._scenario.robots.names[robot], self._params.model))
        if control.guidance and self._ticks % self._params.plan_ticks == 0:
            law.routes = self._planner.routes(swarm.positions, swarm.valid, t)
        self._ticks += 1
        problem = law.build_qp(t)
        if control.coupling == "joint":
            solution = law.apply(self._method.solve(problem, swarm.positions, swarm.valid, t))
        else:
            solution = law.command(problem)
        return Step(solution.velocities, bool(solution.feasible.all()))
