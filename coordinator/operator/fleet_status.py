"""What the coordinator hears of each robot and each plant, for the operator."""

import math

from sparseswarm._util.arrays import Floats
from sparseswarm.comms.messages import Ping, PlantStatus, RobotStatus
from sparseswarm.robot_state import RobotState
from sparseswarm.scenario.model import PLANT, Mission, Pair

from .status_snapshot import RobotView

SILENCE = 2.0  # Seconds after which a plant's word about a robot is not shown.
MUST_BE_SEEN = RobotState.DRIVING, RobotState.HOLDING, RobotState.PARKED, RobotState.LEASE_EXPIRED


class Overview:
    """`now` is the coordinator's waking time."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        robots = mission.scenario.robots
        self._positions = robots.positions.copy()
        self._located_at = [-math.inf] * len(robots.names)
        self._plant_of = [mission.plant_of(name) for name in robots.names]
        self._statuses: dict[int, RobotStatus] = {}
        self._pings: dict[str, Ping] = {}
        self._heard_at: dict[str, float] = {}
        self._stopped = dict.fromkeys(mission.plants, False)
        self.retired: set[int] = set()  # By the main plant's word.

    @property
    def excused(self) -> set[str]:
        """The plants whose one robot is retired. They may be dead for good."""
        return {self._plant_of[robot] for robot in self.retired} - {PLANT}

    @property
    def stopped(self) -> bool:
        return all(self._stopped[plant] for plant in self._stopped.keys() - self.excused)

    def whereabouts(self) -> Floats:
        """Where each robot was last, or else its start. Any thread may ask."""
        return self._positions.copy()

    def locate(self, robot: int, position: Pair, t: float) -> None:
        if robot < len(self._positions) and t >= self._located_at[robot]:
            self._positions[robot] = position
            self._located_at[robot] = t

    def hear(self, member: str, word: Ping | PlantStatus, now: float) -> None:
        self._heard_at[member] = now
        if isinstance(word, Ping):
            self._pings[member] = word
            return
        self._stopped[member] = word.stopped
        count = len(self._plant_of)
        if member == PLANT:
            self.retired = {robot for robot in word.retired if robot < count}
        own = (one for one in word.robots if one.robot < count and self._plant_of[one.robot] == member)
        self._statuses |= {status.robot: status for status in own}

    def confirm(self, plant: str, stopped: bool) -> None:
        """A plant's answer to an order comes ahead of its next report."""
        self._stopped[plant] = stopped

    def plant_age(self, now: float) -> float:
        return now - min(self._heard_at.get(plant, 0.0) for plant in self._stopped.keys() - self.excused)

    def robots(self, now: float, waiting: bool, paused: bool) -> tuple[RobotView, ...]:
        scenario = self._mission.scenario
        views = []
        for robot, (agent, (x, y)) in enumerate(zip(scenario.agents, self._positions.tolist(), strict=True)):
            ping = self._pings.get(agent)
            status = self._statuses.get(robot)
            age = now - self._heard_at[agent] if ping else None
            state = RobotState.WAITING if waiting else self._state(robot, now, paused)
            hold = ping.hold if ping and state == RobotState.HOLDING else ""
            views.append(
                RobotView(
                    name=scenario.robots.names[robot],
                    position=(x, y) if waiting or self._located_at[robot] > -math.inf else None,
                    state=state.label,
                    link_age=age,
                    clock_error=ping.clock_error if ping else None,
                    battery=status.battery if status else None,
                    trouble=(status and status.trouble) or hold or None,
                )
            )
        return tuple(views)

    def _state(self, robot: int, now: float, paused: bool) -> RobotState:
        status = self._statuses.get(robot)
        if robot in self.retired:
            return RobotState.RETIRED
        if not status or now - self._heard_at[self._plant_of[robot]] > SILENCE:
            return RobotState.UNKNOWN
        state = status.state
        if state == RobotState.STOPPED and not self._stopped[self._plant_of[robot]]:
            return (
                RobotState.WAITING
            )  # For another robot to be checked, or for the first tick since it was armed.
        if state in MUST_BE_SEEN and not status.seen:
            return RobotState.NOT_SEEN
        return RobotState.PAUSED if paused and state == RobotState.HOLDING else state
