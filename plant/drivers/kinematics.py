"""From a velocity in the world frame to a twist in a robot's body frame, with a controller that holds yaw."""

import math

Twist = tuple[float, float, float]  # Forward and left in m/s, and counter-clockwise in rad/s.

YAW_GAIN = 1.5  # Per second. It stays free of overshoot up to a lag of about 0.25 s.
YAW_TOLERANCE = math.radians(2)  # Beyond it, the turn is clear of a RoboMaster's dead band of 1°/s.
MAX_YAW_RATE = math.radians(30)  # Per second.


def body_twist(velocity: tuple[float, float], yaw: float, held: float) -> Twist:
    """Rotate `velocity` (m/s) by −yaw, and add a gentle turn back to the held yaw. Angles are in radians."""
    vx, vy = velocity
    cos, sin = math.cos(yaw), math.sin(yaw)
    error = math.remainder(held - yaw, math.tau)
    turn = 0.0 if abs(error) < YAW_TOLERANCE else min(max(YAW_GAIN * error, -MAX_YAW_RATE), MAX_YAW_RATE)
    return cos * vx + sin * vy, cos * vy - sin * vx, turn
