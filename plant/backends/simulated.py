"""Simulated bodies and their tracker, with the scenario's faults of both."""

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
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
        self._numbers = np.zeros(scenario.count, np.int64)
        self._noisy = scenario.noise.localization > 0
        # The last poses that the tracker measured, and those that it reported.
        self._poses, self._reported = np.full((2, scenario.count, 2 + scenario.robots.differential), np.nan)
        self._mirrors = np.where(scenario.robots.column("differential")[:, None], [-1, 1], [1, -1])
        self._velocities = np.zeros((scenario.count, 2))

    def positions(self, tracked: Floats) -> Floats:
        return self._robots.positions

    def yaws(self, tracked: Floats) -> Floats:
        return self._robots.yaws

    def dark(self, t: float) -> Bools:
        """It takes a lifetime to notice that a link has dropped."""
        noticed = self._affected(t, "runaway") & self._affected(t - self._lifetime, "runaway")
        return self._affected(t, "dark") | noticed

    def move(self, velocities: Floats, seconds: Floats, t: float, elapsed: float) -> None:
        if self._faults:
            velocities = velocities * (seconds > 0)[:, None]
            runaway = self._affected(t, "runaway")
            velocities = np.where(
                self._affected(t, "mirror")[:, None], velocities * self._mirrors, velocities
            )
            self._velocities = velocities = np.where(runaway[:, None], self._velocities, velocities)
            seconds = np.where(runaway, elapsed * velocities.any(axis=1), seconds)
            seconds[self._affected(t, "stuck", "dark")] = 0.0
        self._robots.move(velocities, seconds, elapsed)

    def measure(self, t: float, overdue: bool) -> TrackerReading:
        poses = self._robots.measure()
        self._number = self._number + 1
        if self._faults:
            return self._spoil(poses, t)
        return _reading(poses, np.full(len(poses), self._number), False)

    def _spoil(self, poses: Floats, t: float) -> TrackerReading:
        for fault, pair in self._faults:
            if fault.kind == "swap" and fault.is_active(t):
                poses[pair] = poses[pair][::-1]
        held = self._affected(t, "held-pose") & np.isfinite(self._poses[:, 0])
        poses[held] = self._poses[held]
        measured = ~self._affected(t, "dropout", "freeze")
        self._poses[measured] = poses[measured]
        poses[self._affected(t, "dropout")] = np.nan
        frozen = self._affected(t, "freeze")
        poses[frozen] = self._reported[frozen]
        self._reported = poses
        self._numbers = np.where(frozen, self._numbers, self._number)
        return _reading(poses, self._numbers, held & measured & self._noisy)

    def _affected(self, t: float, *kinds: str) -> Bools:
        robots = self._nobody
        for fault, affected in self._faults:
            if fault.kind in kinds and fault.is_active(t):
                robots = robots | affected
        return robots


def _reading(poses: Floats, numbers: Ints, held: Bools | bool) -> TrackerReading:
    return TrackerReading(poses[:, :2].copy(), numbers, held, poses[:, 2] if poses.shape[1] == 3 else None)
