"""The models of a scenario's robots, which may all differ."""

import math
from collections.abc import Iterator

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.models.robot import RobotModel
from sparseswarm.scenario.model import Scenario

FIELDS = (
    "radius max_speed response_time latency differential max_turn_rate wheel_base reverse max_acceleration"
)


class FleetModel:
    """Robot i has the model `models[kinds[i]]`. Commands are (N, 2), each row as its robot's model has it."""

    def __init__(self, scenario: Scenario) -> None:
        robots = scenario.robots
        rows = np.array([[getattr(robots, name) for name in FIELDS.split()]], dtype=float)
        self.kinds = np.zeros(scenario.count, np.int64)
        if robots.each:
            table = np.column_stack([robots.column(name) for name in FIELDS.split()])
            rows, kinds = np.unique(table, axis=0, return_inverse=True)
            self.kinds = kinds.ravel()
        self.models = [_model(scenario, *row) for row in rows.tolist()]
        # What holds for a robot with the largest of every value holds for each of them.
        self.largest = RobotModel(*map(max, zip(*self.models, strict=True)))
        self.differential = self.column("differential") > 0
        self.max_speeds = self.column("max_speed")
        self._half_bases = self.column("wheel_base") / 2
        self._turning_radii = self.max_speeds / np.where(self.differential, self.column("max_turn_rate"), 1)

    def __getitem__(self, robot: int) -> RobotModel:
        return self.models[self.kinds[robot]]

    def __iter__(self) -> Iterator[RobotModel]:
        return (self.models[kind] for kind in self.kinds)

    def column(self, name: str) -> Floats:
        return np.array([getattr(model, name) for model in self.models], dtype=float)[self.kinds]

    def lengths(self, commands: Floats, robots: Ints | slice = slice(None)) -> Floats:
        """Each row's `RobotModel.length`."""
        first, second = commands[:, 0], commands[:, 1]
        if not self.largest.differential:
            return np.hypot(first, second)
        wheels = np.maximum(
            abs(first) + abs(second) * self._half_bases[robots], abs(second) * self._turning_radii[robots]
        )
        return np.where(self.differential[robots], wheels, np.hypot(first, second))

    def velocities(self, commands: Floats, yaws: Floats) -> Floats:
        """Those of the bodies' centres, in the world frame."""
        if not self.largest.differential:
            return commands.copy()
        ahead = commands[:, :1] * np.column_stack([np.cos(yaws), np.sin(yaws)])
        return np.where(self.differential[:, None], ahead, commands)

    def twists(self, commands: Floats, yaws: Floats) -> Floats:
        """(N, 3): forward, left and turn."""
        twists = np.zeros((len(commands), 3))
        if np.count_nonzero(yaws):
            twists[:, 0], twists[:, 1] = in_body_frames(commands, yaws)
        else:
            twists[:, :2] = commands
        if self.largest.differential:
            twists[self.differential, 1] = 0.0
            twists[self.differential, ::2] = commands[self.differential]
        return twists


def in_body_frames(velocities: Floats, yaws: Floats) -> tuple[Floats, Floats]:
    """The forward and left parts of (N, 2) velocities in the world frame."""
    x, y = velocities.T
    cos, sin = np.cos(yaws), np.sin(yaws)
    return cos * x + sin * y, cos * y - sin * x


def _model(
    scenario: Scenario,
    radius: float,
    speed: float,
    response_time: float,
    latency: float,
    differential: float,
    turn_rate: float,
    wheel_base: float,
    reverse: float,
    acceleration: float,
) -> RobotModel:
    smoothing = max(speed / acceleration - scenario.dt, 0.0) if acceleration else 0.0
    boxed = scenario.control.profile == "paper"
    model = RobotModel(radius, speed, boxed, scenario.noise.motion, response_time + smoothing, latency)
    model = model._replace(max_acceleration=acceleration, smoothing=smoothing)
    if not differential:
        return model
    turn_rate = min(turn_rate, 2 * speed / wheel_base) if wheel_base else turn_rate
    return model._replace(
        differential=True,
        max_turn_rate=turn_rate,
        wheel_base=wheel_base,
        reverse=bool(reverse),
        turning_time=(math.pi / 2 if reverse else math.pi) / turn_rate,
    )
