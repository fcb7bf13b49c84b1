"""The command watchdog: which commands are obeyed, and for how long."""

import numpy as np

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.comms.messages import VelocityCommand
from sparseswarm.models.holonomic import robot_model
from sparseswarm.scenario.model import Scenario

# Real robots start slowly, so that one that is wired wrongly is caught before it has gone far.
SOFT_START_SPEED = 0.3  # The share of max_speed at first.
SOFT_START_TIME = 1.5  # The distance to all of it, in seconds at full speed.


class Watchdog:
    """A robot drives only on a live command, and never while the others are told that it is parked."""

    def __init__(self, scenario: Scenario, own: Bools, soft_start: bool) -> None:
        self._scenario = scenario
        self._model = robot_model(scenario)
        self.own = own
        count = scenario.count
        self.velocities = np.zeros((count, 2))
        self.feasible = np.ones(count, bool)
        self.ticks = np.full(count, -1)  # Of each robot's newest command.
        self.holding = np.zeros(count, bool)
        self.expiries = np.full(count, scenario.lifetime)  # An agent has that long for its first command.
        self.inhibited_until = np.zeros(count)  # Each robot is parked until then, come what may.
        self.odometers = np.zeros((count, 3))
        self.driving_until = np.zeros(count)
        self.missed: list[list[int]] = [[] for _ in range(count)]  # Whose states each agent lacks.
        # The metres that each has driven.
        self.soft_start_distances = np.full(count, 0.0 if soft_start else np.inf)

    def on_command(self, robot: int, command: VelocityCommand, tick: int, t: float) -> str | None:
        """Returns why the command is dropped, if it is."""
        scenario = self._scenario
        ux, uy = command.velocity
        # No sender can stretch a command beyond one lifetime from its measurement.
        expires = min(command.expires, command.tick * scenario.dt + scenario.lifetime)
        if expires <= t or not self.ticks[robot] <= command.tick <= tick:
            return "stale"
        speed = self._model.speed(ux, uy)
        if speed > scenario.robots.max_speed * (1 + 1e-9):
            return "over the speed limit"
        self.ticks[robot] = command.tick
        self.expiries[robot] = expires
        self.holding[robot] = command.holding
        self.feasible[robot] = command.feasible
        self.missed[robot] = [other for other in command.missed if other < scenario.count]
        if t < self.inhibited_until[robot] or (command.holding and not speed):
            self.park(robot)
        else:
            gained = (1 - SOFT_START_SPEED) * self.soft_start_distances[robot] / SOFT_START_TIME
            fastest = SOFT_START_SPEED * scenario.robots.max_speed + gained
            scale = fastest / speed if speed > fastest else 1.0
            self.velocities[robot] = scale * ux, scale * uy
            self.driving_until[robot] = expires
        return None

    def park(self, robots: int | Bools) -> None:
        self.velocities[robots] = 0.0
        self.driving_until[robots] = 0.0

    def inhibit(self, robots: Bools, t: float) -> None:
        self.park(robots)
        self.inhibited_until[robots] = t + self._scenario.lifetime / 2

    def parked(self, t: float) -> Bools:
        return self.driving_until <= t

    def drive(self, start: float, end: float) -> Floats:
        """The seconds for which each robot follows its command between two times."""
        seconds = np.maximum(np.minimum(self.driving_until, end) - start, 0.0)
        self.odometers[:, :2] += self.velocities * seconds[:, None]
        self.odometers[:, 2] += seconds
        self.soft_start_distances += np.hypot(*self.velocities.T) * seconds
        return seconds
