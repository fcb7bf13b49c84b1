"""The coordinator's node: the clock, the roster, planning and the joint QP. Safety never needs it."""

import math
from concurrent.futures import Executor

from msgspec import Struct

from sparseswarm._util.formatting import listed
from sparseswarm.comms.client_node import OVERTIME
from sparseswarm.comms.clock_sync import ClockRecovery
from sparseswarm.comms.messages import (
    OPERATOR,
    Ack,
    AgentState,
    Done,
    End,
    Envelope,
    Hello,
    OperatorCommand,
    Ping,
    Pong,
    QpTerms,
    Refusal,
    Start,
    TrackedObstacles,
    Welcome,
)
from sparseswarm.comms.node import LOCKSTEP_TIMEOUT, PING_PERIOD, SILENCE_TIMEOUT, STOPPED, Node, Outgoing
from sparseswarm.control.params import build_world_and_params
from sparseswarm.control.reconfigure import WorldRebuilder
from sparseswarm.recording.topics import Event, Record
from sparseswarm.scenario.model import COORDINATOR, PLANT, Mission

from .background_planner import BackgroundPlanner
from .central_solver import CentralSolver
from .membership import Roster
from .mission_sender import MissionSender
from .operator.handler import OperatorHandler
from .overload_monitor import OverloadMonitor

COUNTDOWN = 0.5  # Seconds for the start to reach everyone, in real time.
LINK_SETUP_TIME = 0.05  # Further seconds an agent, for all to open their links on one host.
MAX_LINK_SETUP_TIME = 3.0  # Seconds, for all agents.
EPOCH = 1e10  # Seconds that keep an incarnation positive, whatever a clock reads.
PLAN_POLL = 0.001  # Seconds.
REALTIME_TIMEOUT = 2.0  # In real time, a node that is silent for this many seconds is reported.
STALL_TIMEOUT = 600.0  # Seconds without a tick, in lockstep, after which a message must have been lost.


class Coordinator(Node):
    """One that is `resuming` takes over a run that has started, and first recovers the swarm's clock.
    With `wait`, the run starts only when the operator says so.

    Planning and the validation of live edits run on `executor`. The console and MQTT use `requests`.
    """

    def __init__(
        self,
        mission: Mission,
        run: str,
        incarnation: int,
        resuming: bool,
        executor: Executor,
        wait: bool = False,
    ) -> None:
        super().__init__(COORDINATOR)
        self.join_run(mission, run, incarnation)
        self._scenario = mission.scenario
        self._realtime = mission.realtime
        self._agents = self._scenario.agents
        self._plants = mission.plants
        self._hardware = mission.mode == "hardware"
        self._refused = set[str]()
        self._robot_of = {agent: robot for robot, agent in enumerate(self._agents)}
        self.roster = Roster(mission, incarnation, self.log)
        self.addresses = self.roster.addresses
        self._mission_sender = MissionSender(mission, self.send)
        self._overload = OverloadMonitor(self._scenario, self.log)
        self.started = False
        self._clock_recovery = ClockRecovery(resuming)
        self._progress_at = math.inf
        world, params = build_world_and_params(self._scenario, mission.hold)
        self._planner = (
            BackgroundPlanner(world, params, executor, mission.realtime, resuming)
            if world.scenario.control.guidance is True
            else None
        )
        self._solver = CentralSolver(world, params) if self._scenario.control.coupling == "joint" else None
        self._rebuilder = WorldRebuilder(world, params)
        self._end_reason = ""
        self._operator = OperatorHandler(self, mission, world, params, resuming, executor, wait)
        self.requests = self._operator.requests
        for note in self._solver.notes if self._solver and not resuming else ():
            self.log("warning", note)

    def swarm_time(self) -> float:
        return self.now + self._clock_recovery.offset

    def record(self, topic: str, t: float, value: Struct) -> None:
        super().record(topic, t, value)
        if isinstance(value, Event):
            self._operator.on_event(value)

    def on_message(self, envelope: Envelope) -> None:
        sender = envelope.sender
        robot = self._robot_of.get(sender)
        if self._clock_recovery.trips_left:
            self._recover_clock(envelope)
            return
        self._operator.on_message(envelope)
        match envelope.body:
            case Hello() as hello:
                self._on_hello(sender, hello, lost=bool(envelope.run))
            case Ping() as ping if sender in self.roster.nodes:
                self._on_ping(sender, envelope.incarnation, ping)
            case AgentState() as state if robot is not None:
                self.t = max(self.t, state.t)
                self._progress_at = self.uptime
                if self._planner:
                    self._planner.on_state(robot, state)
            case TrackedObstacles() as parked if sender in self._plants and self._planner:
                self._planner.on_obstacles(sender, parked)
            case QpTerms() as terms if robot is not None and self._solver:
                timeout = self._scenario.dt / 2 if self._realtime else math.inf
                self._solver.on_terms(robot, terms, self.now + timeout)
            case OperatorCommand("start", address=address) if sender == OPERATOR:
                self.send(OPERATOR, self._start_anyway(), address)
            case Done(failure) if sender == PLANT or (failure and sender in self._plants):
                self.t = self._scenario.duration
                self.finished = True
                self._end_run(failure)

    def on_foreign_message(self, envelope: Envelope) -> None:
        """A robot's host that missed the end of the last run must be freed for this one."""
        if self._hardware and isinstance(envelope.body, Ping) and envelope.sender in self.roster.nodes:
            self.send(envelope.sender, End(), envelope.body.address, envelope.run)

    def stop(self) -> list[Outgoing | Record]:
        if self._hardware and not self.finished:  # Other hosts need not wait for the lease to lapse.
            self._end_run(STOPPED)
        output = super().stop()
        self._operator.publish(self.started, self.roster.missing, self._end_reason or self.failure)
        return output

    def update(self) -> None:
        self.wake_at = self.now + PING_PERIOD
        if self._clock_recovery.trips_left and self.uptime > self._scenario.last_time + SILENCE_TIMEOUT:
            self.fail("no process of this run is left. Give --out a new folder to start another.")
        if not self.started:
            self.roster.mark_missing(2 * REALTIME_TIMEOUT, self.uptime)
        if self.finished:  # The request queue refuses what is left.
            return
        idle = self._operator.update(self.started, self.roster.missing)
        self.wake_at = min(self.wake_at, self.now + idle)
        if not (self.started or self.roster.missing or self._operator.holds_start):
            self._start()
        if self._operator.needs_realtime and not self._realtime:
            self._leave_lockstep()
            if self.started:  # Lockstep may run many ticks before the plant's next Ping.
                self.send(PLANT, self._start_message())
        if not self.started:
            return
        self._check_liveness()
        if self._solver:  # Otherwise no command waits for the coordinator.
            self._overload.on_lateness(COORDINATOR, self.take_lateness(), self.uptime)
        self._overload.update(self.uptime)
        self._apply_live_edits()
        if self._planner and self._operator.revision is not None:
            for agent, goal in zip(self._agents, self._planner.goals(self._realtime), strict=False):
                self.send(agent, goal)
            if self._planner.busy:
                self.wake_at = self.now + PLAN_POLL
        if self._solver:
            for robot, solution in self._solver.solutions(self.now).items():
                self.send(self._agents[robot], solution)
            self.wake_at = min(self.wake_at, self._solver.deadline)

    def _apply_live_edits(self) -> None:
        if self._rebuilder.is_behind(amendments := self._operator.amendments):
            world, params = self._rebuilder.rebuild(amendments)
            for part in (self._planner, self._solver):
                if part:
                    part.set_world(world, params)

    def _recover_clock(self, envelope: Envelope) -> None:
        match envelope.body:
            case Ping(address=address):
                self.send(envelope.sender, Ping(self.now), address)
            case Pong(sent, error) if error is not None and sent <= self.now:
                self._clock_recovery.add(sent, envelope.time, self.now, error)

    def _on_hello(self, sender: str, hello: Hello, lost: bool) -> None:
        reason = self.roster.refusal(sender, hello, self.started, self.uptime)
        if reason is None and self.mission:
            incarnation = round(1000 * (self.swarm_time() + EPOCH))
            welcome = Welcome(self.mission, incarnation, self.started)
            self._mission_sender.on_hello(sender, hello.address, welcome, lost, self.uptime)
        elif reason:
            self.send(sender, Refusal(reason), hello.address)
            if sender in self.roster.nodes - self._refused:
                self._refused.add(sender)
                self.log("refused", f"refuses {sender}: {reason}")

    def _on_ping(self, sender: str, incarnation: int, ping: Ping) -> None:
        resumed = bool(ping.roster_version) and not self.started
        self.started |= resumed
        if ping.origin is not None and (sender == PLANT or self.origin is None):
            self.origin = ping.origin
        if resumed:
            self.log("resumed", "a new coordinator resumes the run.")
        joining_late = self.started and not ping.roster_version and not ping.ready
        if resumed or joining_late or ping.origin is not None:
            self._leave_lockstep()  # Someone has missed ticks, or the plant has gone ahead.
        self.roster.on_ping(sender, ping, incarnation, self.started, self.uptime)
        self._mission_sender.on_joined(sender, ping.address)
        self._overload.on_lateness(sender, ping.lateness, self.uptime)
        self.send(sender, Pong(ping.sent, self._clock_recovery.error, self._operator.revision))
        if self.started and sender not in self.roster.missing and ping.roster_version != self.roster.version:
            self.send(sender, self._start_message())

    def _start(self) -> None:
        countdown = COUNTDOWN + min(LINK_SETUP_TIME * len(self._agents), MAX_LINK_SETUP_TIME)
        self.started = True
        self.origin = self.swarm_time() + countdown if self._realtime else None
        for node in self.roster.nodes - self.roster.missing:
            self.send(node, self._start_message())

    def _start_anyway(self) -> Ack:
        if PLANT in self.roster.missing and not self.started:
            return Ack("refused", "the plant is not ready, and nothing can move without it. Start it.")
        if not self.started:
            self._leave_lockstep()
            self._start()
            without = f" without {listed(sorted(self.roster.missing))}" if self.roster.missing else ""
            self.log("started", f"the operator starts the run{without}.")
        return Ack("done")

    def _start_message(self) -> Start:
        return Start(self.roster.version, self._realtime, self.origin, dict(self.addresses))

    def _leave_lockstep(self) -> None:
        if not self._realtime:
            self._realtime = True
            self.roster.version += 1

    def _check_liveness(self) -> None:
        self.roster.mark_silent(REALTIME_TIMEOUT if self._realtime else LOCKSTEP_TIMEOUT, self.uptime)
        if self.roster.silent or self.uptime - self._progress_at > STALL_TIMEOUT:
            self._leave_lockstep()
        silence = self.uptime - self.roster.heard_at.get(PLANT, 0.0)
        overdue = self.mission_time() > self._scenario.last_time + OVERTIME + REALTIME_TIMEOUT
        if (overdue and silence > REALTIME_TIMEOUT) or (self.origin is None and silence > SILENCE_TIMEOUT):
            self.fail("the plant fell silent before the end. Start the run again.")
            self._end_run()

    def _end_run(self, failure: str = "") -> None:
        self._end_reason = failure
        for node in self.addresses:
            self.send(node, End(failure))
