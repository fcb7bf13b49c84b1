"""The coordinator keeps time and the roster, plans, and solves joint problems. Safety never needs it."""

import math
from concurrent.futures import Executor

from msgspec import Struct

from sparseswarm.control.amending import Amender
from sparseswarm.control.tuning import prepared
from sparseswarm.recording.topics import Event, Record
from sparseswarm.scenario.model import COORDINATOR, PLANT, Mission
from sparseswarm.wire.machine import LOCKSTEP_PATIENCE, PATIENCE, PING_PERIOD, STOPPED, Letter, Machine
from sparseswarm.wire.member import OVERTIME
from sparseswarm.wire.messages import (
    OPERATOR,
    Answer,
    Done,
    End,
    Envelope,
    Hello,
    Order,
    Parked,
    Ping,
    Pong,
    Refusal,
    Share,
    Start,
    State,
    Welcome,
)
from sparseswarm.words import listed

from .coupling import Coupling
from .handover import Handover
from .ledger import Ledger
from .planning import Planning
from .roster import Roster
from .steering import Steering

COUNTDOWN = 0.5  # Seconds for the start to reach everyone, in real time.
HAILING, MOST_HAILING = 0.05, 3.0  # Further seconds an agent, for all to open their links on one host.
EPOCH = 1e10  # Seconds that keep an incarnation positive, whatever a clock reads.
PLAN_POLL = 0.001
SILENCE = 2.0  # In real time, a member that is silent for this many seconds is reported.
STALL = 600.0  # Seconds without a tick, in lockstep, after which a message must have been lost.


class Coordinator(Machine):
    """One that is `resuming` takes over a run that has started."""

    def __init__(
        self, mission: Mission, run: str, incarnation: int, resuming: bool, executor: Executor
    ) -> None:
        super().__init__(COORDINATOR)
        self.take_on(mission, run, incarnation)
        self._scenario, self._realtime = mission.scenario, mission.realtime
        self._agents, self._plants = self._scenario.agents, mission.plants
        self._hardware, self._refused = mission.mode == "hardware", set[str]()
        self._robots = {agent: robot for robot, agent in enumerate(self._agents)}
        self.roster = Roster(mission, incarnation, self.log)
        self.addresses = self.roster.addresses
        self.started = False
        self._handover, self._progress_at = Handover(resuming), math.inf
        world, tuning = prepared(self._scenario)
        self._planning = (
            Planning(world, tuning, executor, mission.realtime) if world.scenario.control.guidance else None
        )
        self._coupling = Coupling(world, tuning) if self._scenario.control.coupling == "joint" else None
        self._amender = Amender(world, tuning)
        self._ledger, self._ending = Ledger(self._scenario, incarnation, resuming), ""
        self._steering = Steering(self, mission, world, tuning, self._ledger, executor)
        self.desk = self._steering.desk
        for note in self._coupling.notes if self._coupling and not resuming else ():
            self.log("warning", note)

    def swarm_time(self) -> float:
        return self.now + self._handover.offset

    def record(self, topic: str, t: float, value: Struct) -> None:
        super().record(topic, t, value)
        if isinstance(value, Event):
            self._steering.remember(value)

    def receive(self, envelope: Envelope) -> None:
        sender, robot = envelope.sender, self._robots.get(envelope.sender)
        if self._handover.trips_left:
            self._take_over(envelope)
            return
        self._steering.hear(envelope)
        match envelope.body:
            case Hello() as hello:
                self._greet(sender, hello)
            case Ping() as ping if sender in self.roster.members:
                self._answer(sender, envelope.incarnation, ping)
            case State() as state if robot is not None:
                self.t, self._progress_at = max(self.t, state.t), self.awake
                if self._planning:
                    self._planning.hear(robot, state)
            case Parked() as parked if sender in self._plants and self._planning:
                self._planning.see(sender, parked)
            case Share() as share if robot is not None and self._coupling:
                patience = self._scenario.dt / 2 if self._realtime else math.inf
                self._coupling.hear(robot, share, self.now + patience)
            case Order("start", address=address) if sender == OPERATOR:
                self.send(OPERATOR, self._start_anyway(), address)
            case Done(failure) if sender == PLANT or (failure and sender in self._plants):
                self.t, self.finished = self._scenario.duration, True
                self._dismiss_all(failure)

    def overhear(self, envelope: Envelope) -> None:
        """A robot's host that missed the end of the last run must be freed for this one."""
        if self._hardware and isinstance(envelope.body, Ping) and envelope.sender in self.roster.members:
            self.send(envelope.sender, End(), envelope.body.address, envelope.run)

    def stop(self) -> list[Letter | Record]:
        if self._hardware and not self.finished:  # Other hosts need not wait for the lease to lapse.
            self._dismiss_all(STOPPED)
        output = super().stop()
        self._steering.show(self.started, self.roster.missing, self._ending or self.failure)
        return output

    def act(self) -> None:
        self.wake_at = self.now + PING_PERIOD
        if self._handover.trips_left and self.awake > self._scenario.last_time + PATIENCE:
            self.fail("no process of this run is left. Give --out a new folder to start another.")
        if not self.started:
            self.roster.doubt_the_silent(2 * SILENCE, self.awake)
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
        if self._planning and self._ledger.known:
            for agent, goal in zip(self._agents, self._planning.goals(self._realtime), strict=False):
                self.send(agent, goal)
            if self._planning.busy:
                self.wake_at = self.now + PLAN_POLL
        if self._coupling:
            for robot, joint in self._coupling.answers(self.now).items():
                self.send(self._agents[robot], joint)
            self.wake_at = min(self.wake_at, self._coupling.deadline)

    def _follow_amendments(self) -> None:
        if self._amender.is_behind(amendments := self._ledger.standing.amendments):
            world, tuning = self._amender.prepared(amendments)
            for part in (self._planning, self._coupling):
                if part:
                    part.enter(world, tuning)

    def _take_over(self, envelope: Envelope) -> None:
        match envelope.body:
            case Ping(address=address):
                self.send(envelope.sender, Ping(self.now), address)
            case Pong(sent, error) if error is not None and sent <= self.now:
                self._handover.add(sent, envelope.time, self.now, error)

    def _greet(self, sender: str, hello: Hello) -> None:
        reason = self.roster.objection(sender, hello, self.started, self.awake)
        if reason is None and self.mission:
            incarnation = round(1000 * (self.swarm_time() + EPOCH))
            self.send(sender, Welcome(self.mission, incarnation, self.started), hello.address)
        elif reason:
            self.send(sender, Refusal(reason), hello.address)
            if sender in self.roster.members - self._refused:
                self._refused.add(sender)
                self.log("refused", f"refuses {sender}: {reason}")

    def _answer(self, sender: str, incarnation: int, ping: Ping) -> None:
        resumed = bool(ping.edition) and not self.started
        self.started |= resumed
        if ping.origin is not None and (sender == PLANT or self.origin is None):
            self.origin = ping.origin
        if resumed:
            self.log("resumed", "a new coordinator resumes the run.")
        if resumed or ping.origin is not None or (self.started and not ping.edition and not ping.ready):
            self._leave_lockstep()  # Someone has missed ticks, or the plant has gone ahead.
        self.roster.hear(sender, ping, incarnation, self.started, self.awake)
        self.send(sender, Pong(ping.sent, self._handover.error, self._ledger.revision))
        if self.started and sender not in self.roster.missing and ping.edition != self.roster.edition:
            self.send(sender, self._orders())

    def _start(self) -> None:
        countdown = COUNTDOWN + min(HAILING * len(self._agents), MOST_HAILING)
        self.started, self.origin = True, self.swarm_time() + countdown if self._realtime else None
        for member in self.roster.members - self.roster.missing:
            self.send(member, self._orders())

    def _start_anyway(self) -> Answer:
        if PLANT in self.roster.missing and not self.started:
            return Answer("refused", "the plant is not ready, and nothing can move without it. Start it.")
        if not self.started:
            self._leave_lockstep()
            self._start()
            self.log("started", f"the operator starts the run without {listed(sorted(self.roster.missing))}.")
        return Answer("done")

    def _orders(self) -> Start:
        return Start(self.roster.edition, self._realtime, self.origin, dict(self.addresses))

    def _leave_lockstep(self) -> None:
        if not self._realtime:
            self._realtime = True
            self.roster.edition += 1

    def _watch(self) -> None:
        roster = self.roster
        roster.mark_silent(SILENCE if self._realtime else LOCKSTEP_PATIENCE, self.awake)
        if roster.silent or self.awake - self._progress_at > STALL:
            self._leave_lockstep()
        silence = self.awake - roster.heard_at.get(PLANT, 0.0)
        overdue = self.mission_time() > self._scenario.last_time + OVERTIME + SILENCE and silence > SILENCE
        if overdue or (self.origin is None and silence > PATIENCE):
            self.fail("the plant fell silent before the end. Start the run again.")
            self._dismiss_all()

    def _dismiss_all(self, failure: str = "") -> None:
        self._ending = failure
        for member in self.addresses:
            self.send(member, End(failure))
