"""The latest status of each robot and each plant, gathered from their messages for the operator."""

import math

from sparseswarm._util.arrays import Floats
from sparseswarm.comms.messages import (
    AgentState,
    CellNotice,
    Envelope,
    Ping,
    PlantStatus,
    RobotStatus,
    TrackedObstacles,
)
from sparseswarm.robot_state import RobotState
from sparseswarm.scenario.model import PLANT, Mission, Pair

from .status_snapshot import RobotView

STATUS_TIMEOUT = 2.0  # Seconds of a plant's silence after which its robots' states are unknown.
MUST_BE_SEEN = RobotState.DRIVING, RobotState.HOLDING, RobotState.PARKED, RobotState.LEASE_EXPIRED


class FleetStatus:
    """Robots go by their index in the scenario. `now` is the coordinator's uptime in seconds."""

    def __init__(self, mission: Mission) -> None:
        robots = mission.scenario.robots
        self._names = robots.names
        self._robot_of = {agent: robot for robot, agent in enumerate(mission.scenario.agents)}
        self._plant_of = [mission.plant_of(name) for name in robots.names]
        self._positions = robots.positions.copy()
        self._located_at = [-math.inf] * len(robots.names)  # In mission time.
        self._statuses: dict[int, RobotStatus] = {}
        self._pings: dict[str, Ping] = {}
        self._cells: dict[str, CellNotice] = {}
        self._heard_at: dict[str, float] = {}
        self._stopped = dict.fromkeys(mission.plants, False)
        self.plants = frozenset(mission.plants)
        self.retired: set[int] = set()  # As the main plant reports, as are the yaws.
        known = robots.differential and mission.mode != "hardware"
        self.yaws = tuple(robots.column("yaw").tolist()) if known else ()

    @property
    def retired_plants(self) -> set[str]:
        """The onboard plants whose one robot is retired. They may be dead for good."""
        return {self._plant_of[robot] for robot in self.retired} - {PLANT}

    @property
    def stopped(self) -> bool:
        return all(self._stopped[plant] for plant in self.plants - self.retired_plants)

    def positions(self) -> Floats:
        """Where each robot was last, or else its start: (N, 2), metres, world frame. Any thread may ask."""
        return self._positions.copy()

    def on_message(self, envelope: Envelope, now: float) -> None:
        sender = envelope.sender
        match envelope.body:
            case Ping() as ping:
                self._heard_at[sender] = now
                self._pings[sender] = ping
            case AgentState(t=t, position=position, valid=True) if sender in self._robot_of:
                self._locate(self._robot_of[sender], position, t)
            case CellNotice() as cell:
                self._cells[sender] = cell
            case TrackedObstacles(t, obstacles) if sender in self.plants:
                for obstacle in obstacles:
                    self._locate(obstacle.robot, obstacle.position, t)
            case PlantStatus(stopped=stopped, robots=robots, retired=retired, yaws=yaws) if (
                sender in self.plants
            ):
                self._heard_at[sender] = now
                self._stopped[sender] = stopped
                count = len(self._names)
                if sender == PLANT:
                    self.retired = {robot for robot in retired if robot < count}
                    self.yaws = yaws if len(yaws) == count else self.yaws
                own = (one for one in robots if one.robot < count and self._plant_of[one.robot] == sender)
                self._statuses |= {status.robot: status for status in own}

    def set_stopped(self, plant: str, stopped: bool) -> None:
        """A plant's ack of a stop or an arm comes ahead of its next status."""
        self._stopped[plant] = stopped

    def plant_age(self, now: float) -> float:
        return now - min(self._heard_at.get(plant, 0.0) for plant in self.plants - self.retired_plants)

    def robots(self, now: float, waiting: bool, paused: bool) -> tuple[RobotView, ...]:
        views = []
        for (agent, robot), (x, y) in zip(self._robot_of.items(), self._positions.tolist(), strict=True):
            ping = self._pings.get(agent)
            status = self._statuses.get(robot)
            state = RobotState.WAITING if waiting else self._state(robot, now, paused)
            hold = ping.hold if ping and state == RobotState.HOLDING else ""
            view = RobotView(
                name=self._names[robot],
                position=(x, y) if waiting or self._located_at[robot] > -math.inf else None,
                state=state.label,
                link_age=now - self._heard_at[agent] if ping else None,
                clock_error=ping.clock_error if ping else None,
                battery=status.battery if status else None,
                trouble=(status and status.trouble) or hold or None,
            )
            views.append(view)
        return tuple(views)

    def cells(self, now: float) -> tuple[CellNotice | None, ...]:
        """An agent that has died never gives its cell up, so those of silent agents are left out."""
        heard = {
            agent: cell
            for agent, cell in self._cells.items()
            if cell.goal and now - self._heard_at.get(agent, -math.inf) <= STATUS_TIMEOUT
        }
        return tuple(map(heard.get, self._robot_of)) if heard else ()

    def _locate(self, robot: int, position: Pair, t: float) -> None:
        if robot < len(self._positions) and t >= self._located_at[robot]:
            self._positions[robot] = position
            self._located_at[robot] = t

    def _state(self, robot: int, now: float, paused: bool) -> RobotState:
        status = self._statuses.get(robot)
        if robot in self.retired:
            return RobotState.RETIRED
        if not status or now - self._heard_at[self._plant_of[robot]] > STATUS_TIMEOUT:
            return RobotState.UNKNOWN
        state = status.state
        if state == RobotState.STOPPED and not self._stopped[self._plant_of[robot]]:
            return RobotState.WAITING  # For another robot's check, or for the first tick after arming.
        if state in MUST_BE_SEEN and not status.seen:
            return RobotState.NOT_SEEN
        return RobotState.PAUSED if paused and state == RobotState.HOLDING else state
