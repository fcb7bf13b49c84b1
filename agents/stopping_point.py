"""The point at which an agent tells its plant to stop, in the frame of the plant's odometer.

The odometer is the integral of the commands that the plant has sent to the robot. The plant drives it to
the newest stopping point and no further, so a command that is lost, late or repeated does no harm.
"""

import math
from collections import deque

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.comms.messages import Measurement, Vector
from sparseswarm.control.neighbour_reports import reach
from sparseswarm.control.params import Limits
from sparseswarm.models.robot import RobotModel

MAX_STEP = 0.8  # The share of its room that the stopping point may use at once, to make up for missed ticks.
RAMP = 0.75  # The lifetimes that it takes from rest to full speed, so that late states still say much.


class StoppingPoint:
    def __init__(self, limits: Limits, model: RobotModel) -> None:
        self._limits = limits
        self._model = model
        self._top_speed, self._acceleration = ramp(limits)
        self._max_overdue = min(MAX_STEP / limits.cbf_gain - limits.dt, limits.lifetime)
        self._odometer = self._point = 0.0, 0.0
        self._sent = deque[tuple[int, Vector]]()  # Those that the plant may still drive to, with their ticks.
        self._inhibited_tick: int | None = None
        self._steered_at = -math.inf
        self.speed = limits.max_true_speed  # What it tells its neighbours that it may go at.

    def reset(self) -> None:
        """Start afresh from the odometer of the next measurement."""
        self._inhibited_tick = None

    def on_measurement(self, measurement: Measurement) -> Floats:
        """Returns the (1, m, 2) points that the odometer may yet go to, as offsets. The newest is last."""
        limits = self._limits
        x, y = self._odometer = measurement.odometer[:2]
        if measurement.inhibited_tick != self._inhibited_tick or measurement.origin is None:
            self._inhibited_tick = measurement.inhibited_tick
            self._point = self._odometer
            self._steered_at = measurement.t - limits.dt
            self._sent.clear()
        oldest = max(measurement.last_accepted_tick, (measurement.t - limits.lifetime) / limits.dt - 1)
        while self._sent and self._sent[0][0] < oldest:
            self._sent.popleft()
        leads = [(px - x, py - y) for _, (px, py) in self._sent]
        leads.append((self._point[0] - x, self._point[1] - y))
        return np.array([leads])

    def overdue(self, t: float) -> float:
        """The seconds of missed ticks that the command for time t makes up for."""
        dt = self._limits.dt
        missed = dt * (round((t - self._steered_at) / dt) - 1)
        return max(min(missed, self._max_overdue), 0.0) if missed else 0.0

    def steer(self, measurement: Measurement, ux: float, uy: float, wanted: float) -> Vector:
        """Move it by the command u, but within the speed announced, and never far from the odometer.

        `wanted` is the speed at which that would move it in the world.
        """
        limits = self._limits
        seconds = limits.dt + self.overdue(measurement.t)
        if measurement.origin is not None:
            gain = self._acceleration * seconds
            if wanted:
                seconds = min(
                    seconds, reach(self._top_speed, self._acceleration, self.speed, seconds) / wanted
                )
            self.speed = min(max(wanted, self.speed - gain), self.speed + gain)
        point = self._point[0] + seconds * ux, self._point[1] + seconds * uy
        lead = self._lead(point)
        if lead <= limits.max_true_speed * limits.lifetime or lead <= self._lead(self._point):
            self._point = point
        self._steered_at = measurement.t
        self._sent.append((measurement.tick, self._point))
        return self._point

    def withdraw(self, measurement: Measurement) -> Vector:
        """Bring it back to the odometer, since the plant parks a holding robot short of it."""
        dx, dy = np.subtract(self._odometer, self._point).tolist()
        limits = self._limits
        seconds = max(limits.dt + self.overdue(measurement.t), self._lead(self._point) / limits.max_speed)
        return self.steer(
            measurement, dx / seconds, dy / seconds, self._model.length(dx / seconds, dy / seconds)
        )

    def _lead(self, point: Vector) -> float:
        return self._model.length(point[0] - self._odometer[0], point[1] - self._odometer[1])


def ramp(limits: Limits) -> tuple[float, float]:
    """The top speed of a stopping point, and its highest acceleration."""
    top_speed = limits.max_speed * (math.sqrt(2) if limits.box_constraint else 1.0)
    return top_speed, limits.max_speed / (RAMP * limits.lifetime)
