"""What the main plant hears from the onboard ones, so that its recording covers every robot."""

import numpy as np

from sparseswarm.arrays import Bools, Floats
from sparseswarm.scenario.model import ONBOARD, Mission
from sparseswarm.wire.messages import Bulletin, Report

from .lookout import ABSENT, STATES


class Outposts:
    def __init__(self, mission: Mission, main: bool) -> None:
        names, self._lifetime = mission.scenario.robots.names, mission.scenario.lifetime
        self._robots = {ONBOARD + name: names.index(name) for name in mission.onboard if main}
        self._heard_at = np.full(len(names), np.inf)
        self._heard_at[list(self._robots.values())] = self._lifetime
        self._bulletins: dict[int, Bulletin] = {}

    def hear(self, plant: str, report: Report) -> None:
        for bulletin in report.robots:
            if bulletin.robot == self._robots.get(plant):
                self._bulletins[bulletin.robot] = bulletin
                self._heard_at[bulletin.robot] = max(report.t, self._lifetime)

    def silent(self, t: float) -> Bools:
        return t > self._heard_at + 2 * self._lifetime

    def fill_in(
        self, velocities: Floats, feasible: Bools, parked: Bools, absent: Bools, heard: Bools
    ) -> None:
        """Write the rows of the onboard plants' robots."""
        for robot, bulletin in self._bulletins.items():
            if heard[robot]:
                velocities[robot], feasible[robot] = bulletin.velocity, bulletin.feasible
                parked[robot] = bulletin.parked
                absent[robot] |= bulletin.state in STATES[ABSENT:]
