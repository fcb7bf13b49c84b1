"""The robot model: a disc that can move in any direction."""

import math
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.models.actuator_lag import ActuatorLag
from sparseswarm.scenario.model import Scenario

MIN_MOTION_NOISE = 0.05  # No robot follows its commands perfectly, whatever its scenario says.
UNSTATED_LAG = 0.1  # Seconds. Nor does any follow them at once.


class HolonomicModel(NamedTuple):
    """A single integrator with first-order lag, dead time and slip:

        x' = v + w,     τ·v' = u(t − L) − v,     |u| ≤ max_speed

    x is the disc's centre in metres. The command u, the velocity v and the slip w are in m/s. All are (N, 2),
    in the world frame. w is drawn anew at each tick, and is zero for a robot that is parked.
    """

    radius: float
    max_speed: float
    box_constraint: bool  # `max_speed` bounds each component of u, as in the paper, and not its length.
    motion_noise: float  # The largest component of w, as a share of `max_speed`.
    response_time: float  # τ
    latency: float  # L

    @property
    def slip_std(self) -> float:
        """The standard deviation of w, per axis, that control allows for."""
        return 0.3 * max(self.motion_noise, MIN_MOTION_NOISE) * self.max_speed

    @property
    def max_true_speed(self) -> float:
        """The highest |x'|."""
        return self.max_speed * (
            (math.sqrt(2) if self.box_constraint else 1.0) + math.sqrt(2) * self.motion_noise
        )

    @property
    def max_lag(self) -> float:
        """The most seconds of lag that control allows for."""
        stated = self.response_time + self.latency
        return stated + max(stated, UNSTATED_LAG)

    @property
    def slowest(self) -> tuple[float, float]:
        """The response time and the latency that make up `max_lag`."""
        rest = max(self.max_lag / 2 - self.response_time - self.latency, 0.0)
        return 2 * self.response_time + rest, 2 * self.latency + rest

    def speed(self, ux: float, uy: float) -> float:
        """The norm that `max_speed` bounds."""
        return max(abs(ux), abs(uy)) if self.box_constraint else math.hypot(ux, uy)

    def slip(self, standard_normal: Floats) -> Floats:
        return self.motion_noise * self.max_speed * np.clip(0.3 * standard_normal, -1, 1)

    def lag(self, count: int) -> ActuatorLag:
        """The state of so many robots' actuators, at rest."""
        return ActuatorLag(self.response_time, self.latency, count)

    def mid_lag(self, count: int) -> ActuatorLag:
        """The same, under the lag that is halfway between none and the slowest."""
        response_time, latency = self.slowest
        return ActuatorLag(response_time / 2, latency / 2, count)


def robot_model(scenario: Scenario) -> HolonomicModel:
    robots = scenario.robots
    boxed = scenario.control.profile == "paper"
    lag = robots.response_time, robots.latency
    return HolonomicModel(robots.radius, robots.max_speed, boxed, scenario.noise.motion, *lag)
