"""Simulated bodies and their tracker, with the scenario's faults of both."""

import numpy as np

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.scenario.model import Mission
from sparseswarm.simulation.simulated_robots import SimulatedRobots

from .base import Backend, TrackerReading

ROBOT_FAULTS = ("dropout", "freeze", "held-pose", "swap", "stuck", "dark", "mirror", "runaway")


class SimBackend(Backend):
    def __init__(self, mission: Mission) -> None:
        scenario = mission.scenario
        self._robots = SimulatedRobots(scenario, mission.seed)
        self._lifetime = scenario.lifetime
        self._faults = [
            (fault, np.array([fault.affects(agent) for agent in scenario.agents]))
            for fault in scenario.faults
            if fault.kind in ROBOT_FAULTS
        ]
        self._nobody = np.zeros(scenario.count, bool)
        self._number = 0
        self._frame = TrackerReading(np.full((scenario.count, 2), np.nan), np.zeros(scenario.count, np.int64))
        self._noisy = scenario.noise.localization > 0
        self._poses = np.full((scenario.count, 2), np.nan)  # The last that the tracker measured.
        self._velocities = np.zeros((scenario.count, 2))

    def positions(self, tracked: Floats) -> Floats:
        return self._robots.positions

    def dark(self, t: float) -> Bools:
        """It takes a lifetime to notice that a link has dropped."""
        noticed = self._affected(t, "runaway") & self._affected(t - self._lifetime, "runaway")
        return self._affected(t, "dark") | noticed

    def move(self, velocities: Floats, seconds: Floats, t: float, elapsed: float) -> None:
        if self._faults:
            velocities = velocities * (seconds > 0)[:, None]
            runaway = self._affected(t, "runaway")
            velocities[self._affected(t, "mirror"), 1] *= -1
            self._velocities = velocities = np.where(runaway[:, None], self._velocities, velocities)
            seconds = np.where(runaway, elapsed * velocities.any(axis=1), seconds)
            seconds[self._affected(t, "stuck", "dark")] = 0.0
        self._robots.move(velocities, seconds, elapsed)

    def measure(self, t: float, overdue: bool) -> TrackerReading:
        positions = self._robots.measure()
        self._number = self._number + 1
        for fault, pair in self._faults:
            if fault.kind == "swap" and fault.is_active(t):
                positions[pair] = positions[pair][::-1]
        held = self._affected(t, "held-pose") & np.isfinite(self._poses[:, 0])
        positions[held] = self._poses[held]
        measured = ~self._affected(t, "dropout", "freeze")
        self._poses[measured] = positions[measured]
        positions[self._affected(t, "dropout")] = np.nan
        frozen = self._affected(t, "freeze")
        positions[frozen] = self._frame.positions[frozen]
        numbers = np.where(frozen, self._frame.numbers, self._number)
        self._frame = TrackerReading(positions, numbers, held & measured & self._noisy)
        return self._frame

    def _affected(self, t: float, *kinds: str) -> Bools:
        robots = self._nobody
        for fault, affected in self._faults:
            if fault.kind in kinds and fault.is_active(t):
                robots = robots | affected
        return robots
