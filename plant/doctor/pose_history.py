"""Everything that the tracker has said while the doctor watched."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.site.model import RobotSite

from ..trackers.pose_filter import Reading
from ..trackers.transforms import body_of

T, X, Y, HEADING, TRUSTED = range(5)
XY = slice(X, Y + 1)


class Trails:
    """One thread adds, while another reads."""

    def __init__(self, robots: Sequence[RobotSite]) -> None:
        self._robots = {robot.subject: robot for robot in robots}
        self._rows: dict[str, list[tuple[float, ...]]] = {}

    @property
    def subjects(self) -> list[str]:
        return list(self._rows)

    def add(self, readings: list[Reading]) -> None:
        for subject, at, markers, trusted in readings:
            place = body_of(markers, self._robots[subject]) if subject in self._robots else markers
            self._rows.setdefault(subject, []).append((at, *place, trusted))

    def between(self, subject: str, begin: float, end: float, doubted: bool = False) -> Floats:
        """A row for each reading that was trusted, and if asked for each that was not."""
        rows = self._rows.get(subject, [])
        trail = np.reshape(rows[bisect_left(rows, (begin,)) : bisect_left(rows, (end,))], (-1, 5))
        return trail if doubted else trail[trail[:, TRUSTED] > 0]


def drift_of(trail: Floats) -> tuple[float, float]:
    """How far the line through three or more readings goes, and their standard deviation about it."""
    times = trail[:, T] - trail[:, T].mean()
    offsets = trail[:, XY] - trail[:, XY].mean(axis=0)
    velocity = times @ offsets / max(times @ times, 1e-12)
    squares = ((offsets - np.outer(times, velocity)) ** 2).sum()
    return float(np.hypot(*velocity) * np.ptp(times)), float(np.sqrt(squares / (2 * len(trail) - 4)))


def mean_heading(trail: Floats) -> float:
    return float(np.angle(np.exp(1j * trail[:, HEADING]).sum()))
