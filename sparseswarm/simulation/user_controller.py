"""A user's own controller in `simulate`: its commands are checked, and cut to the robots' limits."""

import copy
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from sparseswarm._util.arrays import Floats
from sparseswarm.argument_checks import checked_numbers
from sparseswarm.controller import Step
from sparseswarm.errors import ControllerError
from sparseswarm.models.command_limits import CommandLimits
from sparseswarm.models.fleet import FleetModel
from sparseswarm.scenario.model import Scenario

LIBRARY = Path(__file__).parents[1]


class Steering(Protocol):
    def step(self, measured: Floats, t: float, /) -> Step | ArrayLike:
        """From (N, 2) positions, or (N, 3) poses if any robot is differential, to (N, 2) world velocities."""


ControllerFactory = Callable[[Scenario], Steering]


class UserController:
    """It gets copies, so nothing that it does to its arguments can change the run."""

    def __init__(self, factory: ControllerFactory, scenario: Scenario, name: str) -> None:
        self._name = name
        self._scenario = scenario
        self._fleet = FleetModel(scenario)
        self._limits = CommandLimits(self._fleet, scenario.dt)
        self._yaws = scenario.robots.column("yaw")  # Of a fleet that is all holonomic, and so never turns.
        self.cut_at: list[float] = []  # The times of the ticks at which it asked for too much.
        with self._blamed(f"{name}(scenario)"):
            self._theirs = factory(copy.deepcopy(scenario))
        if not callable(getattr(self._theirs, "step", None)):
            raise ControllerError(f"{name} has no method step. Give it step(self, measured, t).")

    def step(self, measured: Floats, t: float) -> Step:
        call = f"{self._name}.step at {t:g} s"
        with self._blamed(call):
            answer = self._theirs.step(measured.copy(), t)
        step = answer if isinstance(answer, Step) else None
        wanted = self._checked(answer.velocities if isinstance(answer, Step) else answer, call)
        yaws = measured[:, 2] if measured.shape[1] == 3 else self._yaws
        twists = step.twists if step and len(step.twists) else None
        commands, cut = self._limits.commands(wanted, yaws, twists)
        if cut.any():
            self.cut_at.append(t)
        fleet = self._fleet
        return Step(
            fleet.velocities(commands, yaws), step.feasible if step else True, fleet.twists(commands, yaws)
        )

    def _checked(self, answer: ArrayLike | None, call: str) -> Floats:
        robots = self._scenario.robots
        shape = len(robots.names), 2
        remedy = f"Return a Step, or one finite [vx, vy] row a robot: {shape}."
        if answer is None:
            raise ControllerError(f"{call} returned None. {remedy}")
        try:
            velocities = checked_numbers("", answer)
        except ValueError:
            raise ControllerError(
                f"{call} returned a {type(answer).__name__}, not numbers. {remedy}"
            ) from None
        if velocities.shape != shape:
            raise ControllerError(f"{call} returned shape {velocities.shape}. {remedy}")
        if not (finite := np.isfinite(velocities).all(axis=1)).all():
            robot = finite.argmin()
            kind = "NaN" if np.isnan(velocities[robot]).any() else "an infinite velocity"
            raise ControllerError(f"{call} returned {kind} for {robots.names[robot]}. {remedy}")
        return velocities

    @contextmanager
    def _blamed(self, call: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            raise ControllerError(f"{call} raised {explained(error)}. Mend the controller.") from error


def name_of(factory: ControllerFactory) -> str:
    if not callable(factory):
        raise TypeError(
            f"controller is a {type(factory).__name__}. Give the class itself, as in controller=Mine, "
            "or any function that makes a new controller from the scenario."
        )
    inner = factory.func if isinstance(factory, partial) else factory
    return getattr(inner, "__name__", type(inner).__name__)


def explained(error: BaseException) -> str:
    """An error from a user's code in one line, with the last place in that code."""
    text = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".:")[:300]
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not _is_library(Path(frame.filename))]
    return f"{text} ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else text


def _is_library(path: Path) -> bool:
    homes = [LIBRARY, *(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib"))]
    return path.name.startswith("<frozen") or any(map(path.is_relative_to, homes))
