"""The plant: it moves the bodies, tells each agent its own pose, and obeys the operator."""

import math
from collections.abc import Callable

import numpy as np

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.comms.client_node import ClientNode
from sparseswarm.comms.messages import (
    OPERATOR,
    Done,
    Envelope,
    Measurement,
    OperatorCommand,
    PlantStatus,
    TrackedObstacles,
    VelocityCommand,
)
from sparseswarm.comms.node import LOCKSTEP_TIMEOUT, PING_PERIOD, Outgoing
from sparseswarm.recording.topics import MISSION, SWARM, Record
from sparseswarm.robot_state import out_of_service
from sparseswarm.run import Tick
from sparseswarm.scenario.model import COORDINATOR, PLANT, Mission

from .backends.base import Backend
from .backends.simulated import SimBackend
from .event_log import EventLog
from .onboard_status import OnboardStatus
from .safety.estop import EStop
from .safety.supervisor import SafetySupervisor
from .safety.watchdog import Watchdog

MUSTER = 10.0  # Seconds for the robots to answer and to be seen, before the start.
FAREWELL = 1.0  # Seconds for which a plant that ends the run waits to be heard.


class Plant(ClientNode):
    """In lockstep a tick ends when every command is in. In real time it ends by the clock."""

    def __init__(
        self, name: str, address: str, coordinator: str, backend: Callable[[Mission], Backend] = SimBackend
    ) -> None:
        super().__init__(name, address, coordinator)
        self._backend_for = backend
        self._main = name == PLANT

    def prepare(self, mission: Mission) -> None:
        scenario = self._scenario = mission.scenario
        self._lockstep = not mission.realtime
        self._hardware = mission.mode == "hardware"
        self._armed = mission.armed
        own = np.array([mission.plant_of(name) == self.name for name in scenario.robots.names])
        self._robots = {agent: robot for robot, agent in enumerate(scenario.agents) if own[robot]}
        self.first_peers = list(self._robots)
        self._watchdog = Watchdog(scenario, own, self._hardware)
        self._estop = EStop(mission, self.late, self.log)
        self._supervisor = SafetySupervisor(
            scenario, self._watchdog, self._estop, starts_known=not self._hardware
        )
        self._event_log = EventLog(scenario, own, self.log)
        self._onboard = OnboardStatus(mission, self._main)
        self._tick = -1
        self._told_at = -math.inf
        self._quit_at = math.inf
        self._positions: Floats | None = None
        self._backend = self._backend_for(mission)
        self._mustered_at = self.uptime + MUSTER
        if self._main:
            self.record(MISSION, 0.0, mission)

    def on_mission_message(self, envelope: Envelope) -> None:
        robot = self._robots.get(envelope.sender)
        match envelope.body:
            case VelocityCommand() as command if robot is not None and self.start:
                self._keep_time()
                if fault := self._watchdog.hear(robot, command, self._tick, self.t):
                    self.dropped[fault] += 1
            case OperatorCommand() as order if envelope.sender in (OPERATOR, COORDINATOR):
                self._keep_time()
                self.send(envelope.sender, self._estop.obey(order, self._backend.dark(self.t)), order.address)
                stopped = self._watchdog.own & self._estop.stopped
                self._watchdog.promise(stopped | self._estop.retired, self.t)
                self.send(COORDINATOR, self._report())
            case PlantStatus() as report:
                self._onboard.hear(envelope.sender, report)

    def update(self) -> None:
        super().update()
        if self.mission is None:
            return
        if not self.start:
            self._muster()
        self._backend.steer(self._watchdog.velocities, self._watchdog.driving_until, self.t)
        done = self._quit_at < math.inf or (self._main and self._tick == self._scenario.steps)
        if (done or self._tick < 0) and self.now >= self._told_at + PING_PERIOD:
            self._told_at = self.now
            self.send(COORDINATOR, Done(self.failure or "") if done else self._report())
        self.finished |= self.uptime > self._quit_at

    def update_mission(self) -> None:
        scenario = self._scenario
        if self.origin is None and self.start:
            if not self._lockstep:
                self.origin = self.start.origin
                if self.late:
                    self._catch_up()
            elif self.start.realtime or self.silence > LOCKSTEP_TIMEOUT or self._estop.stops:
                self.origin = self.swarm_time() - self.t
                self.log("paced", "lockstep cannot go on, so the run goes by the clock from here.")
        if self.origin is not None:
            self._keep_time()
            if self._tick < scenario.steps:
                wait = (self._tick + 1) * scenario.dt - self.mission_time()
                self.wake_at = min(self.wake_at, self.now + wait)
        elif (self._watchdog.ticks == self._tick).all():
            if self._tick >= 0:
                self._watchdog.drive(self.t, self.t + scenario.dt)
                whole_tick = np.full(scenario.count, scenario.dt)  # Rounded as in `simulate`.
                self._backend.move(self._watchdog.velocities, whole_tick, self.t, scenario.dt)
                self.t = (self._tick + 1) * scenario.dt
            self._next_tick(overdue=False)
            self._send_poses()

    def stop(self) -> list[Outgoing | Record]:
        if self.mission:
            self._backend.steer(self._watchdog.velocities, np.zeros(self._scenario.count), self.t)
        return super().stop()

    def _muster(self) -> None:
        """An armed run starts only with every robot there."""
        troubles = self._backend.troubles() if self._armed and not self.late else {}
        self.equipped = not troubles
        if not troubles:
            self._mustered_at = self.uptime + MUSTER
        elif self.uptime > self._mustered_at:
            names = self._scenario.robots.names
            self._end_run(" ".join(f"{names[robot]} is not ready: {why}" for robot, why in troubles.items()))

    def _catch_up(self) -> None:
        self._tick = max(math.floor(self.mission_time() / self._scenario.dt) - 1, -1)
        if self._armed and self._estop.stopped:
            self.log("stopped", "has started during the run. Its robots are parked until the swarm is armed.")

    def _end_run(self, reason: str) -> None:
        if self._quit_at == math.inf:
            self.log("failed", reason)
            self._estop.lock("the run has failed. Start another.")
            self.failure = reason[:1000]
            self._quit_at = self.uptime + FAREWELL

    def _keep_time(self) -> None:
        """Bring the bodies up to now. After a stall every tick is recorded, but only the newest is sent."""
        if self.origin is None:
            return
        t = self.mission_time()
        dt = self._scenario.dt
        last = self._tick
        while self._tick < self._scenario.steps and (self._tick + 1) * dt <= t:
            self._move_to((self._tick + 1) * dt)
            self._next_tick(overdue=(self._tick + 2) * dt <= t)
        if self._tick > last:
            self._send_poses()
        if 0 <= self._tick < self._scenario.steps:
            self._move_to(t)

    def _move_to(self, t: float) -> None:
        if t > self.t:
            self._backend.move(self._watchdog.velocities, self._watchdog.drive(self.t, t), self.t, t - self.t)
            self.t = t

    def _next_tick(self, overdue: bool) -> None:
        watchdog = self._watchdog
        supervisor = self._supervisor
        self._record()
        self._tick += 1
        frame = self._backend.measure(self.t, overdue)
        self._dark = self._backend.dark(self.t) | self._onboard.silent(self.t)
        vetted = supervisor.see(frame, self._dark, self.t)
        # Lockstep must equal `simulate`, where nothing comes between the tracker and the controller.
        self._measured = frame.positions if self.origin is None else vetted
        self._positions = self._backend.positions(supervisor.tracking.bodies(vetted))
        if self.origin is not None:
            if supervisor.deviations.verdict:
                self._end_run(supervisor.deviations.verdict)
            supervisor.rule(self._dark, self.leased or not self._hardware, self.t)
            self._event_log.note(supervisor, self._backend)
        if self._tick == self._scenario.steps:
            self._record()
            watchdog.promise(watchdog.own, self.t)
            self._told_at = -math.inf
            if self._hardware and self._main:
                self.failure = self.failure or self._event_log.close(supervisor)

    def _record(self) -> None:
        if not self._main or self._positions is None:
            return
        watchdog = self._watchdog
        t = self._tick * self._scenario.dt
        velocities = watchdog.velocities.copy()
        feasible = watchdog.feasible.copy()
        parked = watchdog.parked(self.t)
        absent = out_of_service(self._supervisor.states)
        self._onboard.fill_in(velocities, feasible, parked, absent, heard=~self._dark)
        idle = parked | (self._tick == self._scenario.steps)
        velocities[idle] = 0.0
        feasible[idle] = True
        states = bool(feasible.all()), _indices(parked), _indices(absent)
        self.record(SWARM, t, Tick(t, self._positions, self._measured, velocities, *states))

    def _report(self) -> PlantStatus:
        statuses = self._supervisor.statuses(self._backend.batteries(), self._backend.troubles(), self.t)
        estop = self._estop
        return PlantStatus(self.t, estop.stopped, estop.stops, statuses, _indices(estop.retired))

    def _send_poses(self) -> None:
        tick = self._tick
        t = self._tick * self._scenario.dt
        supervisor = self._supervisor
        if tick == self._scenario.steps:
            return
        odometers = self._watchdog.odometers.tolist()
        last_accepted_tick = self._watchdog.ticks.tolist()
        measured = self._measured.tolist()
        roll = supervisor.roll_call()
        for agent, robot in self._robots.items():
            if not self._dark[robot]:
                x, y = measured[robot]
                dx, dy, seconds = odometers[robot]
                near = roll[robot]
                position = None if math.isnan(x) else (x, y)
                obstacles = supervisor.sightings_for(robot, near, t)
                measurement = Measurement(
                    tick,
                    t,
                    position,
                    self.origin,
                    (dx, dy, seconds),
                    last_accepted_tick[robot],
                    near,
                    obstacles,
                )
                self.send(agent, measurement)
        if not self._main:
            self.send(PLANT, self._report())
        if self.origin is not None and tick % math.ceil(supervisor.params.plan_ticks / 3) == 0:
            self.send(COORDINATOR, TrackedObstacles(t, tuple(supervisor.obstacles.values())))
            self.send(COORDINATOR, self._report())


def _indices(mask: Bools) -> tuple[int, ...]:
    return tuple(np.flatnonzero(mask).tolist())
