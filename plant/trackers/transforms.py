"""From a tracker's pose in space to a place on the scenario's floor, and from markers to a body."""

import math

from sparseswarm.site.model import RobotSite, TrackerSite

from .base import Pose
from .pose_filter import wrapped

Place = tuple[float, float, float]  # x, y and heading.

FARTHEST = 1e7  # Metres. Anything beyond is garbage.


def on_floor(pose: Pose, tracker: TrackerSite) -> Place | None:
    """The heading is that of the subject's x axis, seen from above. None for what is no pose."""
    (x, y, z), (i, j, k, w) = pose
    if not (math.hypot(x, y, z) < FARTHEST and 1e-6 < math.hypot(i, j, k, w) < 1e6):
        return None
    ahead = w * w + i * i - j * j - k * k
    aside = 2 * (i * j + w * k)
    if tracker.up == "y":
        y = -z
        aside = 2 * (w * j - i * k)
    x, y = turned(x, y, tracker.rotation)
    dx, dy = tracker.translation
    return x + dx, y + dy, wrapped(math.atan2(aside, ahead) + tracker.rotation)


def body_of(markers: Place, robot: RobotSite) -> Place:
    x, y, heading = markers
    heading = wrapped(heading - robot.marker_yaw)
    dx, dy = turned(*robot.marker_offset, heading)
    return x - dx, y - dy, heading


def turned(x: float, y: float, angle: float) -> tuple[float, float]:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * x - sin * y, sin * x + cos * y
