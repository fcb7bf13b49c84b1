"""The plant: it moves the bodies, tells each agent its own pose, and obeys the operator."""

import math

import numpy as np

from sparseswarm.arrays import Bools, Floats
from sparseswarm.recording.topics import MISSION, SWARM
from sparseswarm.scenario.model import AGENT, COORDINATOR, Mission
from sparseswarm.simulation.ticks import Tick
from sparseswarm.wire.machine import LOCKSTEP_PATIENCE, PING_PERIOD
from sparseswarm.wire.member import Member
from sparseswarm.wire.messages import OPERATOR, Answer, Command, Done, Envelope, Order, Parked, Pose
from sparseswarm.words import no_such_robot

from .lookout import Lookout
from .simulator import Simulator
from .watchdog import Watchdog


class Plant(Member):
    """In lockstep a tick ends when every command is in. In real time it ends by the clock."""

    def prepare(self, mission: Mission) -> None:
        self._scenario, self._lockstep = mission.scenario, not mission.realtime
        self._robots = {agent: robot for robot, agent in enumerate(self._scenario.agents)}
        self._simulator, self._watchdog = Simulator(mission), Watchdog(self._scenario)
        self._lookout = Lookout(self._scenario, self._watchdog, self.log)
        self._tick, self._done_at, self._stops = -1, -math.inf, 0
        self.record(MISSION, 0.0, mission)

    def note(self, envelope: Envelope) -> None:
        robot = self._robots.get(envelope.sender)
        match envelope.body:
            case Command() as command if robot is not None and self.start:
                self._keep_time()
                if fault := self._watchdog.hear(robot, command, self._tick, self.t):
                    self.dropped[fault] += 1
            case Order() as order if envelope.sender == OPERATOR:
                self._keep_time()
                self.send(OPERATOR, self._obey(order), order.address)

    def work(self) -> None:
        scenario = self._scenario
        if self.origin is None and self.start:
            if not self._lockstep:
                self.origin = self.start.origin
            elif self.start.realtime or self.silence > LOCKSTEP_PATIENCE or self._stops:
                self.origin = self.swarm_time() - self.t
                self.log("paced", "lockstep cannot go on, so the run goes by the clock from here.")
        if self.origin is not None:
            self._keep_time()
            self.wake_at = min(self.wake_at, self.now + (self._tick + 1) * scenario.dt - self.mission_time())
        elif (self._watchdog.ticks == self._tick).all():
            if self._tick >= 0:
                self._watchdog.drive(self.t, self.t + scenario.dt)
                self._simulator.move(
                    self._watchdog.velocities, np.full(scenario.count, scenario.dt), self.t, scenario.dt
                )
                self.t = (self._tick + 1) * scenario.dt
            self._next_tick()
            self._send_poses()
        if self._tick == scenario.steps:
            if self.now >= self._done_at + PING_PERIOD:
                self._done_at = self.now
                self.send(COORDINATOR, Done())
            self.wake_at = self._done_at + PING_PERIOD

    def _obey(self, order: Order) -> Answer:
        lookout, robot = self._lookout, self._robots.get(AGENT + order.robot)
        match order.verb:
            case "stop":
                self._stops += 1
                if not lookout.stopped:
                    self.log("stopped", "emergency stop. Every robot is parked until the swarm is armed.")
                lookout.stopped = True
            case "arm" if order.stops != self._stops:
                return Answer("repeat", stops=self._stops)
            case "arm" if lookout.stopped:
                self.log("armed", "the swarm is armed again.")
                lookout.stopped = False
            case "retire" if robot is None:
                return Answer("refused", no_such_robot(order.robot, self._scenario.robots.names))
            case "retire" if not lookout.retired[robot]:
                self.log("retired", f"{order.robot} is retired: an obstacle where it was last seen.")
                lookout.retired[robot], self._stops = True, self._stops + 1
        self._watchdog.promise(lookout.stopped | lookout.retired, self.t)
        return Answer("done")

    def _keep_time(self) -> None:
        """Bring the bodies up to now. After a stall every tick is recorded, but only the newest is sent."""
        if self.origin is None:
            return
        t, dt, last = self.mission_time(), self._scenario.dt, self._tick
        while self._tick < self._scenario.steps and (self._tick + 1) * dt <= t:
            self._move_to((self._tick + 1) * dt)
            self._next_tick()
        if self._tick > last:
            self._send_poses()
        if 0 <= self._tick < self._scenario.steps:
            self._move_to(t)

    def _move_to(self, t: float) -> None:
        if t > self.t:
            self._simulator.move(
                self._watchdog.velocities, self._watchdog.drive(self.t, t), self.t, t - self.t
            )
            self.t = t

    def _next_tick(self) -> None:
        watchdog = self._watchdog
        if self._tick >= 0:
            parked = watchdog.parked(self.t)
            self._record(
                watchdog.velocities * ~parked[:, None], bool((watchdog.feasible | parked).all()), parked
            )
        self._tick += 1
        frame = self._simulator.measure(self.t)
        self._positions, vetted = self._simulator.positions, self._lookout.see(frame, self.t)
        # Lockstep must equal `simulate`, where nothing comes between the tracker and the controller.
        self._measured = frame.positions if self.origin is None else vetted
        if self.origin is not None:
            self._lookout.rule(self._simulator.struck(self.t, "dark"), self.t)
        if self._tick == self._scenario.steps:
            self._record(np.zeros_like(watchdog.velocities), True, watchdog.parked(self.t))

    def _record(self, velocities: Floats, feasible: bool, parked: Bools) -> None:
        t, idle = self._tick * self._scenario.dt, (parked, self._lookout.absent)
        robots = (tuple(np.flatnonzero(mask).tolist()) for mask in idle)
        self.record(SWARM, t, Tick(t, self._positions, self._measured, velocities, feasible, *robots))

    def _send_poses(self) -> None:
        tick, t, lookout = self._tick, self._tick * self._scenario.dt, self._lookout
        if tick == self._scenario.steps:
            return
        odometers = [(x, y, seconds) for x, y, seconds in self._watchdog.odometers.tolist()]
        obeyed = self._watchdog.ticks.tolist()
        dark = self._simulator.struck(t, "dark")
        for (agent, robot), (x, y) in zip(self._robots.items(), self._measured.tolist(), strict=True):
            position, sightings = None if math.isnan(x) else (x, y), lookout.sightings_for(robot, tick)
            if not dark[robot]:
                self.send(
                    agent,
                    Pose(tick, t, position, self.origin, odometers[robot], obeyed[robot], sightings),
                )
        if self.origin is not None and tick % math.ceil(lookout.tuning.plan_ticks / 3) == 0:
            self.send(COORDINATOR, Parked(t, tuple(lookout.sightings.values())))
