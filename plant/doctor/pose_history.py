"""The history of every subject's pose while the doctor watches."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.site.model import RobotSite

from ..trackers.pose_filter import Reading
from ..trackers.transforms import body_pose

T, X, Y, YAW, TRUSTED = range(5)  # Columns.
XY = slice(X, Y + 1)


class PoseHistory:
    """One thread adds, while another reads."""

    def __init__(self, robots: Sequence[RobotSite]) -> None:
        self._robots = {robot.subject: robot for robot in robots}
        self._rows: dict[str, list[tuple[float, ...]]] = {}

    @property
    def subjects(self) -> list[str]:
        return list(self._rows)

    def add(self, readings: list[Reading]) -> None:
        for subject, at, markers, trusted in readings:
            pose = body_pose(markers, self._robots[subject]) if subject in self._robots else markers
            self._rows.setdefault(subject, []).append((at, *pose, trusted))

    def between(self, subject: str, begin: float, end: float, flips: bool = False) -> Floats:
        """(readings, 5): seconds, x and y in metres and yaw in radians in the world frame, and trust.

        Flipped readings are left out, unless `flips` is set.
        """
        rows = self._rows.get(subject, [])
        samples = np.reshape(rows[bisect_left(rows, (begin,)) : bisect_left(rows, (end,))], (-1, 5))
        return samples if flips else samples[samples[:, TRUSTED] > 0]


def drift_of(samples: Floats) -> tuple[float, float]:
    """How far the line through three or more readings goes, and their standard deviation about it."""
    times = samples[:, T] - samples[:, T].mean()
    offsets = samples[:, XY] - samples[:, XY].mean(axis=0)
    velocity = times @ offsets / max(times @ times, 1e-12)
    squares = ((offsets - np.outer(times, velocity)) ** 2).sum()
    return float(np.hypot(*velocity) * np.ptp(times)), float(np.sqrt(squares / (2 * len(samples) - 4)))


def longest_repeat(samples: Floats) -> float:
    """The most seconds for which the position did not change at all."""
    changes = np.flatnonzero(np.diff(samples[:, XY], axis=0).any(axis=1))
    return float((samples[[*changes, -1], T] - samples[[0, *changes + 1], T]).max())


def mean_yaw(samples: Floats) -> float:
    return float(np.angle(np.exp(1j * samples[:, YAW]).sum()))
