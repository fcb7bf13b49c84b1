"""Which commands are obeyed, and for how long."""

import math

import numpy as np

from sparseswarm.arrays import Bools, Floats
from sparseswarm.scenario.model import Scenario
from sparseswarm.wire.messages import Command


class Watchdog:
    """A robot drives only while it has a live command and no promise says that it is parked."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, count = scenario, scenario.count
        self.velocities, self.feasible = np.zeros((count, 2)), np.ones(count, bool)
        self.ticks = np.full(count, -1)  # Of each robot's newest command.
        self.holding = np.zeros(count, bool)
        self.expiries = np.full(count, scenario.lifetime)  # An agent has that long for its first command.
        self.promises = np.zeros(count)  # Each robot is parked until then, come what may.
        self.odometers = np.zeros((count, 3))
        self._driving_until = np.zeros(count)

    def hear(self, robot: int, command: Command, tick: int, t: float) -> str | None:
        """Returns why the command is dropped, if it is."""
        scenario, (ux, uy) = self._scenario, command.velocity
        # No sender can stretch a command beyond one lifetime from its pose.
        expires = min(command.expires, command.tick * scenario.dt + scenario.lifetime)
        if expires <= t or not self.ticks[robot] <= command.tick <= tick:
            return "stale"
        speed = max(abs(ux), abs(uy)) if scenario.control.profile == "paper" else math.hypot(ux, uy)
        if speed > scenario.robots.max_speed * (1 + 1e-9):
            return "over the speed limit"
        self.ticks[robot], self.expiries[robot], self.holding[robot] = command.tick, expires, command.holding
        self.feasible[robot] = command.feasible
        if t < self.promises[robot] or (command.holding and not speed):
            self.park(robot)
        else:
            self.velocities[robot], self._driving_until[robot] = command.velocity, expires
        return None

    def park(self, robots: int | Bools) -> None:
        self.velocities[robots], self._driving_until[robots] = 0.0, 0.0

    def promise(self, robots: Bools, t: float) -> None:
        self.park(robots)
        self.promises[robots] = t + self._scenario.lifetime / 2

    def parked(self, t: float) -> Bools:
        return self._driving_until <= t

    def drive(self, start: float, end: float) -> Floats:
        """The seconds for which each robot follows its command between two times."""
        seconds = np.maximum(np.minimum(self._driving_until, end) - start, 0.0)
        self.odometers[:, :2] += self.velocities * seconds[:, None]
        self.odometers[:, 2] += seconds
        return seconds
