"""The whole swarm's controller in one object, for a loop or a simulator of your own."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from sparseswarm._util.arrays import Floats
from sparseswarm.argument_checks import (
    check_scenario,
    checked_hold,
    checked_poses,
    checked_time,
    checked_velocities,
)
from sparseswarm.control.lag_estimator import lag_warning
from sparseswarm.control.law import ControlLaw
from sparseswarm.control.methods.registry import method_named
from sparseswarm.control.params import build_world_and_params
from sparseswarm.control.qp.problem import Solution
from sparseswarm.errors import warn
from sparseswarm.scenario.model import Scenario


@dataclass(frozen=True, eq=False)
class Step:
    velocities: Floats
    """(N, 2) velocities of the bodies' centres, in m/s in the world frame: finite, and within the limits."""

    feasible: bool
    """False if a safety constraint had to give way."""

    twists: Floats = field(default_factory=lambda: np.empty((0, 3)))
    """(N, 3) commands in each body's frame: forward and left in m/s, and anticlockwise turn in rad/s."""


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
        self._planned = -math.inf  # The tick of the last plan.
        self._yaws = scenario.robots.column("yaw")  # As last measured.
        self._law = ControlLaw(world, self._params, np.arange(scenario.count))
        self._method = method_named(scenario.control.method)(world, self._params)
        if scenario.control.guidance:  # The planner is a second of imports that the paper never needs.
            from sparseswarm.planning.planner import Planner

            self._planner = Planner(world, self._params)

    def step(self, measured: ArrayLike, t: float, nominal: ArrayLike | None = None) -> Step:
        """Call once every `dt`, with the seconds since the mission began.

        `measured` is (N, 2) in metres in the world frame, or (N, 3) with yaws in radians, which differential
        robots need. A row of NaN is a robot that was not seen. With `nominal`, your own (N, 2) velocities in
        m/s in the world frame, the step has the nearest that are safe, and the target plays no part.
        """
        law = self._law
        fleet = self._params.fleet
        poses = checked_poses(measured, self._scenario)
        t = checked_time(t)
        wanted = None if nominal is None else checked_velocities(nominal, self._scenario)
        if poses.shape[1] == 3:
            self._yaws = np.where(np.isfinite(poses[:, 2]), poses[:, 2], self._yaws)
        law.observe(poses, t)
        if self._scenario.control.guard and self._ticks % self._params.plan_ticks == 0:
            for robot in law.estimator.too_slow():
                warn(lag_warning(self._scenario.robots.names[robot], fleet[robot]))
        solution = self._toward_target(t) if wanted is None else law.filter(wanted, t)
        self._ticks += 1
        sent = law.limiter.last if law.limiter.active else law.commands
        return Step(
            fleet.velocities(sent, self._yaws), bool(solution.feasible.all()), fleet.twists(sent, self._yaws)
        )

    def _toward_target(self, t: float) -> Solution:
        law = self._law
        swarm = law.swarm
        control = self._scenario.control
        if control.guidance and self._ticks >= self._planned + self._params.plan_ticks:
            self._planned = self._ticks
            law.routes = self._planner.routes(swarm.positions, swarm.valid, t)
        problem = law.build_qp(t)
        if control.coupling == "joint":
            return law.apply(self._method.solve(problem, swarm.positions, swarm.valid, t))
        return law.command(problem)
