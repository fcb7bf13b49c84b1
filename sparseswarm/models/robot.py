"""The robot model: a disc that moves in any direction, or that drives and turns on two wheels."""

import math
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.models.actuator_lag import ActuatorLag

MIN_MOTION_NOISE = 0.05  # No robot follows its commands perfectly, whatever its scenario says.
UNSTATED_LAG = 0.1  # Seconds. Nor does any follow them at once.


class RobotModel(NamedTuple):
    """A body that takes up its command u with first-order lag and dead time, and slips:

        τ·v' = u(t − L) − v

        holonomic:      x' = v + w                         u is (vx, vy) in m/s, in the world frame
        differential:   x' = v₀·(cos θ, sin θ) + w, θ' = v₁   u is (forward, turn) in m/s and rad/s

    x is the disc's centre in metres. The slip w is drawn anew at each tick, and is zero for a parked robot.
    """

    radius: float
    max_speed: float
    box_constraint: bool  # `max_speed` bounds each component of u, as in the paper, and not its length.
    motion_noise: float  # The largest component of w, as a share of `max_speed`.
    response_time: float  # τ, with `smoothing`.
    latency: float  # L
    differential: bool = False
    max_turn_rate: float = 0.0  # The lower of the stated one and that which the wheels allow.
    wheel_base: float = 0.0
    reverse: bool = True
    turning_time: float = 0.0  # The most seconds that it takes to face a way along which it can drive.
    max_acceleration: float = 0.0  # Zero is no limit.
    smoothing: float = 0.0  # The time constant of the filter that keeps commands within that.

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

    def length(self, first: float, second: float) -> float:
        """The size of a command in m/s, or of its integral in metres. A turn at the limit counts as full."""
        if not self.differential:
            return math.hypot(first, second)
        turn = abs(second)
        return max(abs(first) + turn * self.wheel_base / 2, turn * self.max_speed / self.max_turn_rate)

    def speed(self, first: float, second: float) -> float:
        """The norm of a command that `max_speed` bounds."""
        boxed = self.box_constraint and not self.differential
        return max(abs(first), abs(second)) if boxed else self.length(first, second)

    def mid_lag(self, count: int) -> ActuatorLag:
        """So many robots' actuators, at rest, under the lag that is halfway between none and the slowest."""
        response_time, latency = self.slowest
        return ActuatorLag(response_time / 2, latency / 2, count)


def yaw_noise(localization: float, radii: Floats) -> Floats:
    """The standard deviation of a measured yaw, in radians: that of markers on the body's rim, up to 0.1."""
    return np.minimum(localization / np.maximum(radii, 1e-300), 0.1)
