"""From a velocity in the world to one in a robot's body."""

import math

Twist = tuple[float, float, float]  # Forward, left and counter-clockwise.

GAIN = 1.5  # Per second. It stays free of overshoot up to a lag of about 0.25 s.
SLACK = math.radians(2)  # Beyond it, the turn asked for is clear of a RoboMaster's dead band of 1°/s.
FASTEST_TURN = math.radians(30)


def twist(velocity: tuple[float, float], heading: float, held: float) -> Twist:
    """The velocity as the body sees it, with a gentle turn back to the held heading."""
    vx, vy = velocity
    cos = math.cos(heading)
    sin = math.sin(heading)
    astray = math.remainder(held - heading, math.tau)
    turn = 0.0 if abs(astray) < SLACK else math.copysign(min(GAIN * abs(astray), FASTEST_TURN), astray)
    return cos * vx + sin * vy, cos * vy - sin * vx, turn
