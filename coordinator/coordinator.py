"""The coordinator keeps time and the roster, plans, and solves joint problems. Safety never needs it."""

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
from .operator.handler import Steering
from .operator.replicated_state import Ledger

COUNTDOWN = 0.5  # Seconds for the start to reach everyone, in real time.
HAILING, MAX_HAILING = 0.05, 3.0  # Further seconds an agent, for all to open their links on one host.
EPOCH = 1e10  # Seconds that keep an incarnation positive, whatever a clock reads.
PLAN_POLL = 0.001
SILENCE = 2.0  # In real time, a member that is silent for this many seconds is reported.
STALL = 600.0  # Seconds without a tick, in lockstep, after which a message must have been lost.


class Coordinator(Node):
    """One that is `resuming` takes over a run that has started."""

    def __init__(
        self, mission: Mission, run: str, incarnation: int, resuming: bool, executor: Executor
    ) -> None:
        super().__init__(COORDINATOR)
        self.join_run(mission, run, incarnation)
        self._scenario = mission.scenario
        self._realtime = mission.realtime
        self._agents = self._scenario.agents
        self._plants = mission.plants
        self._hardware = mission.mode == "hardware"
        self._refused = set[str]()
        self._robots = {agent: robot for robot, agent in enumerate(self._agents)}
        self.roster = Roster(mission, incarnation, self.log)
        self.addresses = self.roster.addresses
        self.started = False
        self._clock_recovery = ClockRecovery(resuming)
        self._progress_at = math.inf
        world, params = build_world_and_params(self._scenario)
        self._planner = (
            BackgroundPlanner(world, params, executor, mission.realtime)
            if world.scenario.control.guidance
            else None
        )
        self._solver = CentralSolver(world, params) if self._scenario.control.coupling == "joint" else None
        self._rebuilder = WorldRebuilder(world, params)
        self._ledger = Ledger(self._scenario, incarnation, resuming)
        self._ending = ""
        self._steering = Steering(self, mission, world, params, self._ledger, executor)
        self.desk = self._steering.desk
        for note in self._solver.notes if self._solver and not resuming else ():
            self.log("warning", note)

    def swarm_time(self) -> float:
        return self.now + self._clock_recovery.offset

    def record(self, topic: str, t: float, value: Struct) -> None:
        super().record(topic, t, value)
        if isinstance(value, Event):
            self._steering.remember(value)

    def on_message(self, envelope: Envelope) -> None:
        sender = envelope.sender
        robot = self._robots.get(envelope.sender)
        if self._clock_recovery.trips_left:
            self._take_over(envelope)
            return
        self._steering.hear(envelope)
        match envelope.body:
            case Hello() as hello:
                self._greet(sender, hello)
            case Ping() as ping if sender in self.roster.members:
                self._answer(sender, envelope.incarnation, ping)
            case AgentState() as state if robot is not None:
                self.t = max(self.t, state.t)
                self._progress_at = self.uptime
                if self._planner:
                    self._planner.hear(robot, state)
            case TrackedObstacles() as parked if sender in self._plants and self._planner:
                self._planner.see(sender, parked)
            case QpTerms() as terms if robot is not None and self._solver:
                patience = self._scenario.dt / 2 if self._realtime else math.inf
                self._solver.on_terms(robot, terms, self.now + patience)
            case OperatorCommand("start", address=address) if sender == OPERATOR:
                self.send(OPERATOR, self._start_anyway(), address)
            case Done(failure) if sender == PLANT or (failure and sender in self._plants):
                self.t = self._scenario.duration
                self.finished = True
                self._dismiss_all(failure)

    def on_foreign_message(self, envelope: Envelope) -> None:
        """A robot's host that missed the end of the last run must be freed for this one."""
        if self._hardware and isinstance(envelope.body, Ping) and envelope.sender in self.roster.members:
            self.send(envelope.sender, End(), envelope.body.address, envelope.run)

    def stop(self) -> list[Outgoing | Record]:
        if self._hardware and not self.finished:  # Other hosts need not wait for the lease to lapse.
            self._dismiss_all(STOPPED)
        output = super().stop()
        self._steering.show(self.started, self.roster.missing, self._ending or self.failure)
        return output

    def update(self) -> None:
        self.wake_at = self.now + PING_PERIOD
        if self._clock_recovery.trips_left and self.uptime > self._scenario.last_time + SILENCE_TIMEOUT:
            self.fail("no process of this run is left. Give --out a new folder to start another.")
        if not self.started:
            self.roster.doubt_the_silent(2 * SILENCE, self.uptime)
            if not self.roster.missing:
                self._start()
        if self.finished:  # The desk refuses what is left.
            return
        self._steering.work(self.started, self.roster.missing)
        if self._steering.used and not self._realtime:
            self._leave_lockstep()
            if self.started:  # Lockstep may run many ticks before the plant's next Ping.
                self.send(PLANT, self._orders())
        if not self.started:
            return
        self._watch()
        self._follow_amendments()
        if self._planner and self._ledger.known:
            for agent, goal in zip(self._agents, self._planner.goals(self._realtime), strict=False):
                self.send(agent, goal)
            if self._planner.busy:
                self.wake_at = self.now + PLAN_POLL
        if self._solver:
            for robot, joint in self._solver.solutions(self.now).items():
                self.send(self._agents[robot], joint)
            self.wake_at = min(self.wake_at, self._solver.deadline)

    def _follow_amendments(self) -> None:
        if self._rebuilder.is_behind(amendments := self._ledger.live_config.amendments):
            world, params = self._rebuilder.rebuild(amendments)
            for part in (self._planner, self._solver):
                if part:
                    part.set_world(world, params)

    def _take_over(self, envelope: Envelope) -> None:
        match envelope.body:
            case Ping(address=address):
                self.send(envelope.sender, Ping(self.now), address)
            case Pong(sent, error) if error is not None and sent <= self.now:
                self._clock_recovery.add(sent, envelope.time, self.now, error)

    def _greet(self, sender: str, hello: Hello) -> None:
        reason = self.roster.objection(sender, hello, self.started, self.uptime)
        if reason is None and self.mission:
            incarnation = round(1000 * (self.swarm_time() + EPOCH))
            self.send(sender, Welcome(self.mission, incarnation, self.started), hello.address)
        elif reason:
            self.send(sender, Refusal(reason), hello.address)
            if sender in self.roster.members - self._refused:
                self._refused.add(sender)
                self.log("refused", f"refuses {sender}: {reason}")

    def _answer(self, sender: str, incarnation: int, ping: Ping) -> None:
        resumed = bool(ping.roster_version) and not self.started
        self.started |= resumed
        if ping.origin is not None and (sender == PLANT or self.origin is None):
            self.origin = ping.origin
        if resumed:
            self.log("resumed", "a new coordinator resumes the run.")
        if (
            resumed
            or ping.origin is not None
            or (self.started and not ping.roster_version and not ping.ready)
        ):
            self._leave_lockstep()  # Someone has missed ticks, or the plant has gone ahead.
        self.roster.hear(sender, ping, incarnation, self.started, self.uptime)
        self.send(sender, Pong(ping.sent, self._clock_recovery.error, self._ledger.revision))
        if (
            self.started
            and sender not in self.roster.missing
            and ping.roster_version != self.roster.roster_version
        ):
            self.send(sender, self._orders())

    def _start(self) -> None:
        countdown = COUNTDOWN + min(HAILING * len(self._agents), MAX_HAILING)
        self.started, self.origin = True, self.swarm_time() + countdown if self._realtime else None
        for member in self.roster.members - self.roster.missing:
            self.send(member, self._orders())

    def _start_anyway(self) -> Ack:
        if PLANT in self.roster.missing and not self.started:
            return Ack("refused", "the plant is not ready, and nothing can move without it. Start it.")
        if not self.started:
            self._leave_lockstep()
            self._start()
            self.log("started", f"the operator starts the run without {listed(sorted(self.roster.missing))}.")
        return Ack("done")

    def _orders(self) -> Start:
        return Start(self.roster.roster_version, self._realtime, self.origin, dict(self.addresses))

    def _leave_lockstep(self) -> None:
        if not self._realtime:
            self._realtime = True
            self.roster.roster_version += 1

    def _watch(self) -> None:
        roster = self.roster
        roster.mark_silent(SILENCE if self._realtime else LOCKSTEP_TIMEOUT, self.uptime)
        if roster.silent or self.uptime - self._progress_at > STALL:
            self._leave_lockstep()
        silence = self.uptime - roster.heard_at.get(PLANT, 0.0)
        overdue = self.mission_time() > self._scenario.last_time + OVERTIME + SILENCE and silence > SILENCE
        if overdue or (self.origin is None and silence > SILENCE_TIMEOUT):
            self.fail("the plant fell silent before the end. Start the run again.")
            self._dismiss_all()

    def _dismiss_all(self, failure: str = "") -> None:
        self._ending = failure
        for member in self.addresses:
            self.send(member, End(failure))
