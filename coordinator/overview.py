"""What the coordinator hears of each robot and each plant, for the operator."""

import math

from sparseswarm.arrays import Floats
from sparseswarm.scenario.model import PLANT, Mission, Pair
from sparseswarm.wire.messages import Bulletin, Ping, Report

from .snapshot import RobotState, RobotView

SILENCE = 2.0  # Seconds after which a plant's word about a robot is not shown.
STATES: dict[str, RobotState] = {
    "driven": "driving",
    "holding": "holding",
    "absent": "no agent",
    "stuck": "stuck",
    "dark": "dark",
    "astray": "out of control",
    "stopped": "stopped",
    "retired": "retired",
}


class Overview:
    """`now` is the coordinator's waking time."""

    def __init__(self, mission: Mission) -> None:
        self._mission, robots = mission, mission.scenario.robots
        self._positions, self._located_at = robots.positions.copy(), [-math.inf] * len(robots.names)
        self._plant_of = [mission.plant_of(name) for name in robots.names]
        self._bulletins: dict[int, Bulletin] = {}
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
            self._positions[robot], self._located_at[robot] = position, t

    def hear(self, member: str, word: Ping | Report, now: float) -> None:
        self._heard_at[member] = now
        if isinstance(word, Ping):
            self._pings[member] = word
            return
        self._stopped[member] = word.stopped
        count = len(self._plant_of)
        if member == PLANT:
            self.retired = {robot for robot in word.retired if robot < count}
        own = (one for one in word.robots if one.robot < count and self._plant_of[one.robot] == member)
        self._bulletins |= {bulletin.robot: bulletin for bulletin in own}

    def confirm(self, plant: str, stopped: bool) -> None:
        """A plant's answer to an order comes ahead of its next report."""
        self._stopped[plant] = stopped

    def plant_age(self, now: float) -> float:
        return now - min(self._heard_at.get(plant, 0.0) for plant in self._stopped.keys() - self.excused)

    def robots(self, now: float, waiting: bool, paused: bool) -> tuple[RobotView, ...]:
        scenario, views = self._mission.scenario, []
        for robot, (agent, (x, y)) in enumerate(zip(scenario.agents, self._positions.tolist(), strict=True)):
            ping, bulletin = self._pings.get(agent), self._bulletins.get(robot)
            age = now - self._heard_at[agent] if ping else None
            state = "waiting" if waiting else self._state(robot, now, paused)
            hold = ping.hold if ping and state == "holding" else ""
            views.append(
                RobotView(
                    name=scenario.robots.names[robot],
                    position=(x, y) if waiting or self._located_at[robot] > -math.inf else None,
                    state=state,
                    link_age=age,
                    clock_error=ping.clock_error if ping else None,
                    battery=bulletin.battery if bulletin else None,
                    trouble=(bulletin and bulletin.trouble) or hold or None,
                )
            )
        return tuple(views)

    def _state(self, robot: int, now: float, paused: bool) -> RobotState:
        bulletin = self._bulletins.get(robot)
        if robot in self.retired:
            return "retired"
        if not bulletin or now - self._heard_at[self._plant_of[robot]] > SILENCE:
            return "unknown"
        state = STATES.get(bulletin.state, "parked")
        if state == "stopped" and not self._stopped[self._plant_of[robot]]:
            return "waiting"  # For another robot to be checked, or for the first tick since it was armed.
        if state in ("driving", "holding", "parked") and not bulletin.seen:
            return "not seen"
        return "paused" if paused and state == "holding" else state
