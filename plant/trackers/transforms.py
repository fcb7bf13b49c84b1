"""Coordinate transforms: from the tracker's frame to the world frame, and from markers to a robot's body."""

import math

from sparseswarm.site.model import RobotSite, TrackerSite

from .base import Pose

PlanarPose = tuple[float, float, float]  # x and y in metres, and yaw in radians counter-clockwise.

MAX_DISTANCE = 1e7  # Metres. Anything beyond is garbage.


def to_world(pose: Pose, tracker: TrackerSite) -> PlanarPose | None:
    """The pose in the world frame, or None for garbage. Yaw is that of the subject's x axis from above."""
    (x, y, z), (i, j, k, w) = pose
    if not (math.hypot(x, y, z) < MAX_DISTANCE and 1e-6 < math.hypot(i, j, k, w) < 1e6):
        return None
    ahead = w * w + i * i - j * j - k * k
    aside = 2 * (i * j + w * k)
    if tracker.up == "y":
        y = -z
        aside = 2 * (w * j - i * k)
    x, y = rotated(x, y, tracker.rotation)
    dx, dy = tracker.translation
    return x + dx, y + dy, wrap_angle(math.atan2(aside, ahead) + tracker.rotation)


def body_pose(markers: PlanarPose, robot: RobotSite) -> PlanarPose:
    """The pose of the body's centre, given that of its markers. Both are in the world frame."""
    x, y, yaw = markers
    yaw = wrap_angle(yaw - robot.marker_yaw)
    dx, dy = rotated(*robot.marker_offset, yaw)
    return x - dx, y - dy, yaw


def wrap_angle(angle: float) -> float:
    return math.remainder(angle, math.tau)


def rotated(x: float, y: float, angle: float) -> tuple[float, float]:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * x - sin * y, sin * x + cos * y
