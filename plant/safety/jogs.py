"""Jogs: short moves by which the plant tries a parked robot whose pose may be held, or may be true.

Its agent cannot try it, as that has no position. A jog stays in space that is known to be clear.
"""

import numpy as np

from sparseswarm._util.arrays import Bools
from sparseswarm.control.estimator import StateEstimator
from sparseswarm.control.params import MARGIN_SIGMAS, ControlParams

from .held_poses import RESOLUTION, ROOM_SHARE, HeldPoseMonitor
from .motion_monitors import FIRST_BACKOFF

DIRECTIONS = np.array([[1.0, 0], [-1, 0], [0, 1], [0, -1]])


class Jogs:
    """Each robot follows its row of `velocities` until its time. The wait between two jogs doubles."""

    def __init__(self, monitor: HeldPoseMonitor, estimator: StateEstimator, params: ControlParams) -> None:
        self._monitor = monitor
        self._estimator = estimator
        self._params = params
        count = len(monitor.held)
        self.velocities = np.zeros((count, 2))
        self.until = np.zeros(count)
        self.tries = np.zeros(count, np.int64)  # Since its pose last changed.
        self.jogged_at = np.full(count, -np.inf)
        self._due = np.zeros(count)

    def update(self, wanted: Bools, t: float) -> None:
        self.cancel(~wanted | (t >= self.until))
        self.tries *= self._monitor.held
        if not wanted.any():
            return
        robots = np.flatnonzero(wanted & ((t >= self._due) | (self.tries == 0)))
        for robot, room in zip(robots.tolist(), self._monitor.rooms(robots, t).tolist(), strict=True):
            self._begin(robot, room, t)
            self._due[robot] = t + FIRST_BACKOFF * self._params.limits.lifetime * 2.0 ** self.tries[robot]
            self.tries[robot] += 1

    def cancel(self, robots: Bools) -> None:
        self.velocities[robots] = 0.0
        self.until[robots] = 0.0

    def _begin(self, robot: int, room: float, t: float) -> None:
        """With little room it is slower and briefer, since wheels may hold a velocity, and slip meanwhile."""
        model = self._params.fleet[robot]
        hold = self._params.limits.hold
        speed = min(RESOLUTION * model.radius / hold, model.max_speed)
        directions = DIRECTIONS[: 1 + model.reverse] if model.differential else DIRECTIONS
        reach = (speed + MARGIN_SIGMAS * model.slip_std) * hold
        if (scale := min(ROOM_SHARE * room / reach, 1.0)) > 0:
            self.velocities[robot] = scale * speed * directions[self.tries[robot] % len(directions)]
            self.until[robot] = self.jogged_at[robot] = t + scale * hold
            self._estimator.inflate(robot, np.array(scale * reach / MARGIN_SIGMAS))
