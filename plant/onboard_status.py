"""What the main plant hears from the onboard ones, so that its recording covers every robot."""

import numpy as np

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.comms.messages import PlantStatus, RobotStatus
from sparseswarm.robot_state import out_of_service
from sparseswarm.scenario.model import ONBOARD, Mission


class OnboardStatus:
    def __init__(self, mission: Mission, main: bool) -> None:
        names = mission.scenario.robots.names
        self._lifetime = mission.scenario.lifetime
        self._robots = {ONBOARD + name: names.index(name) for name in mission.onboard if main}
        self._heard_at = np.full(len(names), np.inf)
        self._heard_at[list(self._robots.values())] = self._lifetime
        self._statuses: dict[int, RobotStatus] = {}

    def on_status(self, plant: str, report: PlantStatus) -> None:
        for status in report.robots:
            if status.robot == self._robots.get(plant):
                self._statuses[status.robot] = status
                self._heard_at[status.robot] = max(report.t, self._lifetime)

    def silent(self, t: float) -> Bools:
        return t > self._heard_at + 2 * self._lifetime

    def unverified(self) -> Bools:
        robots = np.zeros(len(self._heard_at), bool)
        robots[[robot for robot, status in self._statuses.items() if status.unverified]] = True
        return robots

    def fill_in(
        self, velocities: Floats, feasible: Bools, parked: Bools, absent: Bools, heard: Bools
    ) -> None:
        """Write the rows of the onboard plants' robots."""
        for robot, status in self._statuses.items():
            if heard[robot]:
                velocities[robot] = (0.0, 0.0) if status.parked else status.velocity
                feasible[robot] = status.feasible
                parked[robot] = status.parked
                absent[robot] |= out_of_service(status.state)
