"""The plant: it moves the robots, sends each agent its own measurement, and obeys the operator."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm._util.formatting import listed
from sparseswarm.comms.client_node import ClientNode, Role
from sparseswarm.comms.messages import (
    OPERATOR,
    Ack,
    Done,
    DriveCommand,
    Envelope,
    Measurement,
    OperatorCommand,
    PlantStatus,
    TrackedObstacles,
)
from sparseswarm.comms.node import LOCKSTEP_TIMEOUT, PING_PERIOD
from sparseswarm.recording.topics import MISSION, SWARM
from sparseswarm.robot_state import out_of_service
from sparseswarm.run import Tick
from sparseswarm.scenario.model import COORDINATOR, PLANT, Mission

from .actuation import Actuation
from .backends.base import Backend, TrackerReading
from .backends.simulated import SimBackend
from .event_log import EventLog
from .onboard_status import OnboardStatus
from .safety.estop import EStop
from .safety.supervisor import SafetySupervisor
from .safety.watchdog import Watchdog

READY_TIMEOUT = 10.0  # Seconds for the robots to answer and to be seen, before the start.
LINGER = 1.0  # Seconds for which a plant that ends the run waits to be heard.
UNVERIFIED = (
    "the tracker's pose of {} froze, so safety is not verified. "
    "Check the markers, the cameras' view, and that the wheels turn."
)


class Plant(Role):
    """In lockstep a tick ends when every command is in. In real time it ends by the clock."""

    def __init__(
        self, node: ClientNode, mission: Mission, backend_for: Callable[[Mission], Backend] = SimBackend
    ) -> None:
        self._node = node
        self._main = node.name == PLANT
        scenario = self._scenario = mission.scenario
        self._lockstep = not mission.realtime
        self._hardware = mission.mode == "hardware"
        self._armed = mission.armed
        own = np.array([mission.plant_of(name) == node.name for name in scenario.robots.names])
        self._robots = {agent: robot for robot, agent in enumerate(scenario.agents) if own[robot]}
        node.first_peers = list(self._robots)
        self._watchdog = Watchdog(mission, own, self._hardware)
        self._estop = EStop(mission, node.late, node.log)
        self._supervisor = SafetySupervisor(mission, self._watchdog, self._estop)
        self._event_log = EventLog(scenario, own, node.log)
        self._onboard = OnboardStatus(mission, self._main)
        self._tick = -1
        self._kept_at = math.nan  # The local time up to which the bodies have been brought.
        self._bidders = defaultdict[int, tuple[int, ...]](tuple)  # In lockstep, who has written to whom.
        self._reported_at = -math.inf
        self._quit_at = math.inf
        self._positions: Floats | None = None  # Those that safety is judged on, at this tick.
        self._measured = np.full((scenario.count, 2), np.nan)
        self._dark = np.zeros(scenario.count, bool)
        self._unverified = np.zeros(scenario.count, bool)
        self._backend = backend_for(mission)
        self._actuation = Actuation(self._backend, self._watchdog, scenario)
        self._yaws = scenario.robots.column("yaw")  # As last measured.
        self._true_yaws: tuple[float, ...] = ()
        self._ready_deadline = node.uptime + READY_TIMEOUT
        if self._main:
            node.record(MISSION, 0.0, mission)

    def on_message(self, envelope: Envelope) -> None:
        node = self._node
        robot = self._robots.get(envelope.sender)
        match envelope.body:
            case DriveCommand() as command if robot is not None and node.start:
                self._keep_time()
                if fault := self._watchdog.on_command(
                    robot, command, self._tick, node.t, node.origin is not None
                ):
                    node.dropped[fault] += 1
                for peer in command.bid_to if node.origin is None else ():
                    self._bidders[peer] += (robot,)
            case OperatorCommand() as command if envelope.sender in (OPERATOR, COORDINATOR):
                node.send(envelope.sender, self._obey(command), command.address)
                node.send(COORDINATOR, self._status())
            case PlantStatus() as status:
                self._onboard.on_status(envelope.sender, status)

    def end_step(self) -> None:
        node = self._node
        if not node.start:
            self._wait_until_ready()
        jogs = self._supervisor.jogs
        until = np.maximum(self._watchdog.driving_until, jogs.until)
        halted = self._hardware & (node.t < self._watchdog.inhibited_until) & (jogs.until <= node.t)
        self._actuation.steer(self._watchdog.velocities + jogs.velocities, until, halted, node.t)
        done = self._quit_at < math.inf or (self._main and self._tick == self._scenario.steps)
        if (done or self._tick < 0) and node.now >= self._reported_at + PING_PERIOD:
            self._reported_at = node.now
            node.send(COORDINATOR, Done(node.failure or "") if done else self._status())
        node.finished |= node.uptime > self._quit_at

    def update(self) -> None:
        node = self._node
        if node.live_config.finishing:
            self._shorten_mission()
        scenario = self._scenario
        self._stop_on_demand()
        if node.origin is None and node.start:
            if not self._lockstep:
                node.origin = node.start.origin
                if node.late:
                    self._catch_up()
            elif node.start.realtime or node.silence > LOCKSTEP_TIMEOUT or self._estop.stops:
                node.origin = node.swarm_time() - node.t
                self._watchdog.aim()
                node.log("paced", "lockstep cannot go on, so the run goes by the clock from here.")
        if node.origin is not None:
            self._keep_time()
            if self._tick < scenario.steps:
                wait = (self._tick + 1) * scenario.dt - node.mission_time()
                node.wake_at = min(node.wake_at, node.now + wait)
        elif (self._watchdog.ticks == self._tick).all():
            if self._tick >= 0:
                self._watchdog.drive(node.t, node.t + scenario.dt)
                whole_tick = np.full(scenario.count, scenario.dt)  # Rounded as in `simulate`.
                self._actuation.move(self._watchdog.velocities, whole_tick, node.t, scenario.dt)
                node.t = (self._tick + 1) * scenario.dt
            self._next_tick(overdue=False)
            self._send_measurements()

    def stop(self) -> None:
        self._backend.steer(self._watchdog.velocities, np.zeros(self._scenario.count), self._node.t)

    def _shorten_mission(self) -> None:
        """The next tick becomes the last, and the recording says so, so the run ends as any other does."""
        if (steps := max(self._tick + 1, 1)) < self._scenario.steps:
            self._scenario = replace(self._scenario, duration=round(steps * self._scenario.dt, 12))
            if self._main and self._node.mission:
                self._node.record(MISSION, self._node.t, replace(self._node.mission, scenario=self._scenario))

    def _obey(self, command: OperatorCommand) -> Ack:
        self._keep_time()
        ack = self._estop.on_command(command, self._backend.dark(self._node.t))
        stopped = self._watchdog.own & self._estop.stopped
        self._watchdog.inhibit(stopped | self._estop.retired, self._node.t)
        self._supervisor.jogs.cancel(stopped | self._estop.retired)
        return ack

    def _stop_on_demand(self) -> None:
        why = self._backend.stop_demand()
        if why and why != self._estop.held:
            self._node.log("warning", why)
        self._estop.held = why
        if why and not self._estop.stopped:
            self._obey(OperatorCommand("stop"))

    def _wait_until_ready(self) -> None:
        """An armed run starts only with every robot there."""
        starting = self._backend.starting()
        troubles = self._backend.troubles() if (self._armed or starting) and not self._node.late else {}
        self._node.ready_to_start = not troubles
        if starting or not troubles:
            self._ready_deadline = self._node.uptime + READY_TIMEOUT
        elif self._node.uptime > self._ready_deadline:
            names = self._scenario.robots.names
            self._end_run(" ".join(f"{names[robot]} is not ready: {why}" for robot, why in troubles.items()))

    def _catch_up(self) -> None:
        self._tick = max(math.floor(self._node.mission_time() / self._scenario.dt) - 1, -1)
        if self._armed and self._estop.stopped:
            self._node.log(
                "stopped", "has started during the run. Its robots are parked until the swarm is armed."
            )

    def _end_run(self, reason: str) -> None:
        if self._quit_at == math.inf:
            self._node.log("failed", reason)
            self._estop.lock("the run has failed. Start another.")
            self._node.failure = reason[:1000]
            self._quit_at = self._node.uptime + LINGER

    def _keep_time(self) -> None:
        """Bring the bodies up to now. After a stall every tick is recorded, but only the newest is sent."""
        if self._node.origin is None or self._kept_at == self._node.now:
            return
        self._kept_at = self._node.now
        t = self._node.mission_time()
        dt = self._scenario.dt
        last = self._tick
        while self._tick < self._scenario.steps and (self._tick + 1) * dt <= t:
            self._move_to((self._tick + 1) * dt)
            self._next_tick(overdue=(self._tick + 2) * dt <= t)
        if self._tick > last:
            self._send_measurements()
        if 0 <= self._tick < self._scenario.steps:
            self._move_to(t)

    def _move_to(self, t: float) -> None:
        node = self._node
        if t > node.t:
            jogs = self._supervisor.jogs
            seconds = np.maximum(self._watchdog.drive(node.t, t), np.minimum(jogs.until, t) - node.t)
            self._actuation.move(self._watchdog.velocities + jogs.velocities, seconds, node.t, t - node.t)
            node.t = t

    def _next_tick(self, overdue: bool) -> None:
        node = self._node
        watchdog = self._watchdog
        supervisor = self._supervisor
        self._record()
        self._tick += 1
        reading = self._backend.measure(node.t, overdue)
        self._dark = self._backend.dark(node.t) | self._onboard.silent(node.t)
        accepted = supervisor.update_measurements(reading, self._dark, node.t)
        # Lockstep must equal `simulate`, where nothing comes between the tracker and the controller.
        self._measured = reading.positions if node.origin is None else accepted
        self._positions = self._backend.positions(supervisor.gate.bodies(accepted))
        if self._scenario.robots.differential:
            self._update_yaws(reading)
        if self._hardware and self._main:
            self._update_unverified()
        if node.origin is not None:
            if supervisor.deviations.verdict:
                self._end_run(supervisor.deviations.verdict)
            leased = node.leased or not self._hardware
            supervisor.update_states(self._dark, leased, node.live_config.paused, node.t)
            self._event_log.update(supervisor, self._backend)
            watchdog.begin_tick(self._tick, self._dark, node.t)
            if not (overdue and self._hardware):  # A real robot kept its velocity while the plant stalled.
                watchdog.aim()
        if self._tick == self._scenario.steps:
            self._record()
            watchdog.inhibit(watchdog.own, node.t)
            supervisor.jogs.cancel(watchdog.own)
            self._reported_at = -math.inf
            if self._hardware and self._main:
                unseen = self._event_log.close(supervisor)
                names = self._named(self._unverified)
                node.failure = node.failure or (UNVERIFIED.format(names) if names else unseen)

    def _update_yaws(self, reading: TrackerReading) -> None:
        if reading.yaws is not None:
            self._yaws = np.where(np.isfinite(reading.yaws + self._measured[:, 0]), reading.yaws, self._yaws)
        self._true_yaws = tuple(self._backend.yaws(self._yaws).tolist())

    def _update_unverified(self) -> None:
        """On hardware the verdict rests on the tracker, and a held pose is no evidence."""
        unverified = self._supervisor.unverified | self._onboard.unverified()
        if names := self._named(self._unverified & ~unverified):
            self._node.log("warning", f"The pose of {names} froze for a time. Gaps then are estimates.")
        self._unverified = unverified

    def _named(self, robots: Bools) -> str:
        return listed([self._scenario.robots.names[robot] for robot in _indices(robots)])

    def _record(self) -> None:
        watchdog = self._watchdog
        parked = watchdog.parked(self._node.t)
        commands = self._actuation.end_tick(np.where(parked[:, None], 0.0, watchdog.velocities))
        if not self._main or self._positions is None:
            return
        t = self._tick * self._scenario.dt
        feasible = watchdog.feasible.copy()
        absent = out_of_service(self._supervisor.states)
        self._onboard.fill_in(commands, feasible, parked, absent, heard=~self._dark)
        over = self._tick == self._scenario.steps
        velocities = np.zeros_like(commands) if over else watchdog.fleet.velocities(commands, self._yaws)
        feasible[parked | over] = True
        states = bool(feasible.all()), _indices(parked), _indices(absent), _indices(self._unverified)
        self._node.record(
            SWARM, t, Tick(t, self._positions, self._measured, velocities, *states, self._true_yaws)
        )

    def _status(self) -> PlantStatus:
        statuses = self._supervisor.statuses(
            self._backend.batteries(), self._backend.troubles(), self._node.t
        )
        estop = self._estop
        retired = _indices(estop.retired)
        return PlantStatus(self._node.t, estop.stopped, estop.stops, statuses, retired, self._true_yaws)

    def _send_measurements(self) -> None:
        node = self._node
        tick = self._tick
        t = self._tick * self._scenario.dt
        supervisor = self._supervisor
        if tick == self._scenario.steps:
            return
        odometers = self._watchdog.odometers.tolist()
        last_accepted_tick = self._watchdog.ticks.tolist()
        inhibited_ticks = self._watchdog.inhibited_ticks.tolist()
        measured = self._measured.tolist()
        neighbours = supervisor.neighbour_lists()
        obstacles = supervisor.obstacle_lists(neighbours, t)
        for agent, robot in self._robots.items():
            if not self._dark[robot]:
                x, y = measured[robot]
                dx, dy, seconds = odometers[robot]
                position = None if math.isnan(x) else (x, y)
                odometry = (dx, dy, seconds), last_accepted_tick[robot], inhibited_ticks[robot]
                yaw = float(self._yaws[robot]) if self._true_yaws and position else None
                peers = neighbours[robot], obstacles[robot]
                fields = tick, t, position, node.origin, *odometry, *peers, yaw, self._bidders.pop(robot, ())
                node.send(agent, Measurement(*fields))
        if not self._main:
            node.send(PLANT, self._status())
        if node.origin is not None and tick % math.ceil(supervisor.params.plan_ticks / 3) == 0:
            node.send(COORDINATOR, TrackedObstacles(t, tuple(supervisor.obstacles.values())))
            node.send(COORDINATOR, self._status())


def _indices(mask: Bools) -> tuple[int, ...]:
    return tuple(np.flatnonzero(mask).tolist())
