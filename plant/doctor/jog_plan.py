"""The legs of a robot's jog test, and the commands of each, within all of that robot's limits."""

import math
from typing import NamedTuple

from .findings import Requirements

SPEED = 0.1  # m/s, the slowest that a RoboMaster follows smoothly.
TURN_RATE = 0.8  # rad/s.
LEG_DURATION = 0.6  # Seconds.
RAMP_PERIOD = 0.05  # Seconds between two commands of a ramp.
RAMP_SHARE = 0.7  # Of the acceleration limit, since the commands do not come evenly.

FORWARD, LEFT, TURN = range(3)


class JogPlan(NamedTuple):
    """Out along one axis of the body and, as a rule, back."""

    axis: int
    rate: float  # m/s, or rad/s.
    steps: int  # In which the command rises to that, and falls again.
    signs: tuple[int, ...]  # Of each leg.

    @property
    def length(self) -> float:
        """Metres or radians. What is lost on the way up is made good on the way down."""
        return self.rate * LEG_DURATION

    def commands(self) -> list[tuple[float, float]]:
        """Seconds into a leg, each with the share of the rate from then on. The last is zero."""
        rise = [(step * RAMP_PERIOD, (step + 1) / self.steps) for step in range(self.steps)]
        return rise + [(LEG_DURATION + at, 1 - share) for at, share in rise]


def plan_jogs(robot: Requirements) -> tuple[JogPlan, JogPlan]:
    """Forward, and then left or, for a differential robot, a turn on the spot."""
    acceleration = RAMP_SHARE * robot.max_acceleration or math.inf
    fastest = min(robot.max_speed, acceleration * (LEG_DURATION - RAMP_PERIOD))

    def steps(speed: float) -> int:
        return max(math.ceil(speed / (acceleration * RAMP_PERIOD)), 1)

    speed = min(SPEED, fastest)
    forward = JogPlan(FORWARD, speed, steps(speed), (1, -1) if robot.reverse else (1,))
    if not robot.differential:
        return forward, forward._replace(axis=LEFT)
    lever = robot.wheel_base / 2
    rate = min(TURN_RATE, robot.max_turn_rate or math.inf, fastest / lever if lever else math.inf)
    return forward, JogPlan(TURN, rate, steps(rate * lever), (1, -1))
