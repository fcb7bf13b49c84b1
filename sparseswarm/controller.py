"""The whole swarm's controller in one object, for a loop or a simulator of your own."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sparseswarm._util.arrays import Floats, all_of
from sparseswarm.argument_checks import (
    check_scenario,
    checked_hold,
    checked_poses,
    checked_time,
    checked_velocities,
)
from sparseswarm.control.cell import Cell
from sparseswarm.control.lag_estimator import lag_warning
from sparseswarm.control.law import ControlLaw
from sparseswarm.control.methods.registry import method_named
from sparseswarm.control.params import build_world_and_params
from sparseswarm.control.qp.problem import Solution
from sparseswarm.errors import ScenarioWarning, warn
from sparseswarm.scenario.model import Scenario

if TYPE_CHECKING:
    from sparseswarm.planning.mission_editor import MissionEditor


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
        self._t = 0.0  # Of the last step.
        self._editor: MissionEditor | None = None
        self._edited = False  # Since the last step.
        self._planned = -math.inf  # The tick of the last plan.
        self._yaws = scenario.robots.column("yaw")  # As last measured.
        self._law = ControlLaw(world, self._params, np.arange(scenario.count))
        self._method = method_named(scenario.control.method)(world, self._params)
        if scenario.control.guidance:  # The planner is a second of imports that the paper never needs.
            from sparseswarm.planning.guidance import guidance_for

            self._guidance_for = guidance_for
            self._planner = guidance_for(world, self._params)

    @property
    def scenario(self) -> Scenario:
        """The mission with its edits so far, each from its own time on. Give it to `evaluate`."""
        return self._editor.scenario if self._editor else self._scenario

    @scenario.setter
    def scenario(self, _: Scenario) -> None:
        remedy = "Call set_targets, add_zone or remove_zone, or make a new Controller."
        warnings.warn(f"assigning to controller.scenario has no effect. {remedy}", ScenarioWarning, 2)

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
        self._t = t
        if self._edited:
            self._take_up_edits()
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
            fleet.velocities(sent, self._yaws), all_of(solution.feasible), fleet.twists(sent, self._yaws)
        )

    def set_targets(self, targets: Sequence[Mapping[str, Any]]) -> None:
        """Replace all targets from the next step on. Each is a dictionary with the keys of a `[[target]]`.

        Like the other edits, it keeps the estimates. If it raises `ScenarioError`, nothing has changed.
        """
        self._edits().set_targets(targets, self._t)
        self._edited = True

    def add_zone(self, zone: Mapping[str, Any]) -> str:
        """Keep out of a circle, a polygon or GeoJSON from the next step on. Returns the zone's name."""
        name = self._edits().add_zone(zone, self._t)
        self._edited = True
        return name

    def remove_zone(self, name: str) -> None:
        """`name` is from `add_zone`. The scenario's own zones are `zone-0`, `zone-1`, and so on."""
        self._edits().remove_zone(name, self._t)
        self._edited = True

    def _toward_target(self, t: float) -> Solution:
        law = self._law
        swarm = law.swarm
        control = self._scenario.control
        if control.guidance and self._ticks >= self._planned + self._planner.period:
            self._planned = self._ticks
            law.routes = self._planner.routes(swarm.positions, swarm.valid, t)
        problem = law.build_qp(t)
        if control.coupling == "joint":
            return law.apply(self._method.solve(problem, swarm.positions, swarm.valid, t))
        return law.command(problem)

    def _cells(self) -> list[Cell]:
        return self._planner.cells() if self._scenario.control.guidance else []

    def _edits(self) -> "MissionEditor":
        if self._editor is None:
            from sparseswarm.planning.mission_editor import MissionEditor

            self._editor = MissionEditor(self._law.world, self._params, self._law.swarm.positions.copy)
        return self._editor

    def _take_up_edits(self) -> None:
        """All that came since the last step cost one rebuild, and one plan."""
        self._edited = False
        self._planned = -math.inf
        world, self._params = self._edits().world_and_params()
        self._law.set_world(world, self._params)
        self._method = type(self._method)(world, self._params)
        if self._scenario.control.guidance:
            self._planner = self._guidance_for(world, self._params, earlier=self._planner)
