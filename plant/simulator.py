"""Simulated bodies and their tracker, with the scenario's faults of both."""

from dataclasses import dataclass

import numpy as np

from sparseswarm.arrays import Bools, Floats, Ints
from sparseswarm.scenario.model import Mission
from sparseswarm.simulation.bodies import Bodies

OF_BODIES = ("dropout", "freeze", "swap", "stuck", "dark")


@dataclass(frozen=True)
class Frame:
    """What a tracker reports, a row a robot."""

    positions: Floats  # NaN where it saw nothing.
    numbers: Ints  # The frame that each row is from.


class Simulator:
    def __init__(self, mission: Mission) -> None:
        scenario = mission.scenario
        self._bodies = Bodies(scenario, mission.seed)
        self._faults = [
            (fault, np.array([fault.strikes(agent) for agent in scenario.agents]))
            for fault in scenario.faults
            if fault.kind in OF_BODIES
        ]
        self._nobody, self._number = np.zeros(scenario.count, bool), 0
        self._frame = Frame(np.full((scenario.count, 2), np.nan), np.zeros(scenario.count, np.int64))

    @property
    def positions(self) -> Floats:
        return self._bodies.positions

    def struck(self, t: float, *kinds: str) -> Bools:
        robots = self._nobody
        for fault, victims in self._faults:
            if fault.kind in kinds and fault.lasts(t):
                robots = robots | victims
        return robots

    def move(self, velocities: Floats, seconds: Floats, t: float, elapsed: float) -> None:
        self._bodies.move(velocities, seconds * ~self.struck(t, "stuck", "dark"), elapsed)

    def measure(self, t: float) -> Frame:
        """Begin a tick."""
        positions, self._number = self._bodies.measure(), self._number + 1
        for fault, pair in self._faults:
            if fault.kind == "swap" and fault.lasts(t):
                positions[pair] = positions[pair][::-1]
        positions[self.struck(t, "dropout")] = np.nan
        frozen = self.struck(t, "freeze")
        positions[frozen] = self._frame.positions[frozen]
        self._frame = Frame(positions, np.where(frozen, self._frame.numbers, self._number))
        return self._frame
