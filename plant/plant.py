"""The simulated plant: it moves the bodies, tells each agent its own pose, and obeys no expired command."""

import math

import numpy as np

from sparseswarm.arrays import Floats
from sparseswarm.recording.topics import MISSION, SWARM
from sparseswarm.scenario.model import Mission
from sparseswarm.simulation.bodies import Bodies
from sparseswarm.simulation.ticks import Tick
from sparseswarm.wire.member import PING_PERIOD, Member
from sparseswarm.wire.messages import AGENT, COORDINATOR, Command, Done, Envelope, Pose


class Plant(Member):
    """In lockstep a tick ends when every command is in. In real time it ends by the clock."""

    def prepare(self, mission: Mission) -> None:
        self._scenario, self._realtime = mission.scenario, mission.realtime
        count = self._scenario.count
        self._robots = {AGENT + name: robot for robot, name in enumerate(self._scenario.robots.names)}
        self._bodies = Bodies(self._scenario, mission.seed)
        self._velocities, self._feasible = np.zeros((count, 2)), np.ones(count, bool)
        self._expiries, self._commanded = np.zeros(count), np.full(count, -1)
        self._parked = np.zeros(count, bool)  # By the watchdog.
        self._tick, self._done_at = -1, -math.inf
        self.record(MISSION, 0.0, mission)

    def note(self, envelope: Envelope) -> None:
        command, robot = envelope.body, self._robots.get(envelope.sender)
        if not isinstance(command, Command) or robot is None or not self.start:
            return
        if self._realtime:
            self._keep_time()
        # No sender can stretch a command beyond one lifetime from its pose.
        expires = min(command.expires, command.tick * self._scenario.dt + self._scenario.lifetime)
        if expires <= self.t or not self._commanded[robot] <= command.tick <= self._tick:
            self.dropped["stale"] += 1
        elif self._speed(*command.velocity) > self._scenario.robots.max_speed * (1 + 1e-9):
            self.dropped["over the speed limit"] += 1
        else:
            self._velocities[robot], self._feasible[robot] = command.velocity, command.feasible
            self._expiries[robot], self._commanded[robot] = expires, command.tick
            if self._parked[robot]:
                self._parked[robot] = False
                self.log(f"{self._scenario.robots.names[robot]} has a command again.")

    def _speed(self, ux: float, uy: float) -> float:
        return max(abs(ux), abs(uy)) if self._scenario.control.profile == "paper" else math.hypot(ux, uy)

    def work(self) -> None:
        if self._realtime:
            self._keep_time()
            self.wake_at = min(
                self.wake_at, self.now + (self._tick + 1) * self._scenario.dt - self.mission_time()
            )
        elif (self._commanded == self._tick).all():
            if self._tick >= 0:
                self._bodies.move(self._velocities, self._scenario.dt)
                self.t = (self._tick + 1) * self._scenario.dt
            self._next_tick()
            self._send_poses()
        if self._tick == self._scenario.steps:
            if self.now >= self._done_at + PING_PERIOD:
                self._done_at = self.now
                self.send(COORDINATOR, Done())
            self.wake_at = self._done_at + PING_PERIOD

    def _keep_time(self) -> None:
        """Bring the bodies up to now. After a stall every tick is recorded, but only the newest is sent."""
        t, dt, last = self.mission_time(), self._scenario.dt, self._tick
        while self._tick < self._scenario.steps and (self._tick + 1) * dt <= t:
            self._move_to((self._tick + 1) * dt)
            self._next_tick()
        if self._tick > last:
            self._send_poses()
        if 0 <= self._tick < self._scenario.steps:
            self._move_to(t)

    def _move_to(self, t: float) -> None:
        self._bodies.move(self._velocities, np.maximum(np.minimum(self._expiries, t) - self.t, 0.0))
        self.t = t
        for robot in np.flatnonzero((self._expiries <= t) & (self._commanded >= 0) & ~self._parked):
            self._velocities[robot], self._parked[robot] = 0.0, True
            self.log(f"{self._scenario.robots.names[robot]} is parked: its last command expired.")

    def _next_tick(self) -> None:
        if self._tick >= 0:
            self._record(self._velocities.copy(), bool(self._feasible.all()))
        self._tick += 1
        self._positions, self._measured = self._bodies.positions, self._bodies.measure()
        if self._tick == self._scenario.steps:
            self._record(np.zeros_like(self._velocities), True)

    def _record(self, velocities: Floats, feasible: bool) -> None:
        t = self._tick * self._scenario.dt
        self.record(SWARM, t, Tick(t, self._positions, self._measured, velocities, feasible))

    def _send_poses(self) -> None:
        if self._tick < self._scenario.steps:
            for name, (x, y) in zip(self._robots, self._measured.tolist(), strict=True):
                self.send(name, Pose(self._tick, self._tick * self._scenario.dt, (x, y)))
