"""Records where the bodies really were, on the scenario's ticks from the first motion command."""

import math
from collections.abc import Sequence

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.run import Run
from sparseswarm.scenario.model import Scenario
from sparseswarm.scenario.size_limits import ROBOT_TICKS

from .robot_dynamics import Body
from .vicon_stream import Subject


class GroundTruth:
    """It ends with the mission's duration, or with the last motion if that is later."""

    def __init__(self, scenario: Scenario, bodies: Sequence[Body], subjects: Sequence[Subject]) -> None:
        self._scenario = scenario
        self._bodies = bodies
        self._subjects = subjects
        self._rows: list[Floats] = []
        self._kept = 0

    @property
    def full(self) -> bool:
        return len(self._rows) * len(self._bodies) > ROBOT_TICKS

    @property
    def due(self) -> float:
        """The time of the next tick."""
        return math.inf if self.full else len(self._rows) * self._scenario.dt

    def record(self) -> None:
        if len(self._rows) <= self._scenario.steps or any(body.travelling for body in self._bodies):
            self._rows.append(self._row())
            self._kept = len(self._rows)
        else:
            self._rows.append(self._rows[-1])

    def as_run(self, seed: int) -> Run:
        rows: Floats = np.array(self._rows[: self._kept] or [self._row()])
        times = np.arange(len(rows), dtype=np.float64) * self._scenario.dt
        positions, measured, commands = (rows[..., first : first + 2].copy() for first in (0, 2, 4))
        feasible = np.ones(len(rows), bool)
        parked = np.zeros(rows.shape[:2], bool)
        absent = np.tile([body.stuck or body.flat_battery for body in self._bodies], (len(rows), 1))
        return Run(
            self._scenario,
            seed,
            times,
            positions,
            measured,
            commands,
            feasible,
            parked,
            absent,
            rows[..., 6].copy(),
        )

    def _row(self) -> Floats:
        pairs = zip(self._bodies, self._subjects, strict=True)
        return np.array(
            [(body.x, body.y, *subject.measured, *body.commanded, body.yaw) for body, subject in pairs]
        )
