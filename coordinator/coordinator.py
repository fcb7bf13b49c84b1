"""The coordinator keeps time and the roster, plans, and solves joint problems. Safety never needs it."""

import math
from concurrent.futures import Executor

from sparseswarm.control.tuning import prepared
from sparseswarm.scenario.model import Mission
from sparseswarm.wire.machine import Machine
from sparseswarm.wire.member import LEASE, PATIENCE, PING_PERIOD
from sparseswarm.wire.messages import (
    AGENT,
    COORDINATOR,
    PLANT,
    READY,
    Done,
    End,
    Envelope,
    Hello,
    Ping,
    Pong,
    Refusal,
    Share,
    Start,
    State,
    Welcome,
)

from .coupling import Coupling
from .planning import Planning

COUNTDOWN = 0.5  # Seconds for the start to reach everyone, in real time.
PLAN_POLL = 0.001
STALL = 600.0  # Seconds without a tick, in lockstep, after which a message must have been lost.


class Coordinator(Machine):
    def __init__(self, mission: Mission, run: str, incarnation: int, executor: Executor) -> None:
        super().__init__(COORDINATOR, incarnation)
        self.run, self.mission, scenario = run, mission, mission.scenario
        self.start: Start | None = None
        self._agents = [AGENT + name for name in scenario.robots.names]
        self._robots = {name: robot for robot, name in enumerate(self._agents)}
        self.missing = {PLANT, *self._agents}  # Members that are not ready yet.
        self._heard_at: dict[str, float] = {}
        self._progress_at, self._suspected_at = math.inf, math.inf
        world, tuning = prepared(scenario)
        self._planning = (
            Planning(world, tuning, executor, mission.realtime) if scenario.control.guidance else None
        )
        self._coupling = Coupling(mission, tuning) if scenario.control.coupling == "joint" else None

    def swarm_time(self) -> float:
        return self.now

    def receive(self, envelope: Envelope) -> None:
        sender, robot = envelope.sender, self._robots.get(envelope.sender)
        match envelope.body:
            case Hello(address):
                self._greet(sender, address)
            case Ping(sent, stage) if sender in self.addresses:
                self._heard_at[sender] = self.now
                self.send(sender, Pong(sent))
                if stage == READY:
                    self.missing.discard(sender)
                    if self.start:
                        self.send(sender, self.start)
            case State() as state if robot is not None:
                self.t, self._progress_at = max(self.t, state.t), self.now
                if self._planning:
                    self._planning.hear(robot, state)
            case Share() as share if robot is not None and self._coupling:
                self._coupling.hear(robot, share, self.now)
            case Done() if sender == PLANT:
                self.t, self.finished = self.mission.scenario.duration, True
                self._tell_all(End())
                if self.mission.realtime:
                    self._fail_for([agent for agent in self._agents if not self._is_alive(agent)])

    def act(self) -> None:
        self.wake_at = self.now + PING_PERIOD
        if self.start is None and not self.missing:
            self.start = Start(self.now + COUNTDOWN * self.mission.realtime, dict(self.addresses))
            self._tell_all(self.start)
        if self.start is None or self.finished:
            return
        if self._planning:
            for agent, goal in zip(self._agents, self._planning.goals(), strict=False):
                self.send(agent, goal)
            if self._planning.busy:
                self.wake_at = self.now + PLAN_POLL
        if self._coupling:
            for robot, joint in self._coupling.answers(self.now).items():
                self.send(self._agents[robot], joint)
            self.wake_at = min(self.wake_at, self._coupling.deadline)
        self._give_up_if_stuck(self.start)

    def _greet(self, sender: str, address: str) -> None:
        if sender != PLANT and sender not in self._robots:
            names = self.mission.scenario.robots.names
            listed = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
            reason = f"the scenario has no robot {sender.removeprefix(AGENT)!r}. Give one of {listed}."
            self.send_to(address, Refusal(reason))
        elif self.addresses.get(sender, address) != address and (self.start or self._is_alive(sender)):
            self.send_to(address, Refusal(f"{sender} has joined already. Start one process for each name."))
        else:
            if self.addresses.get(sender) != address:
                self.missing.add(sender)
            self.addresses[sender], self._heard_at[sender] = address, self.now
            self.send(sender, Welcome(self.mission))

    def _is_alive(self, member: str) -> bool:
        return self.now - self._heard_at[member] <= 2 * LEASE

    def _give_up_if_stuck(self, start: Start) -> None:
        if self.mission.realtime:
            silent = [PLANT] if self.now - start.at > self.mission.scenario.last_time + LEASE else []
        else:
            silent = [member for member, at in self._heard_at.items() if self.now - at > PATIENCE]
        # If it was this process that stalled, the others' messages are still on their way in.
        self._suspected_at = min(self._suspected_at, self.now) if silent else math.inf
        if self.now - self._suspected_at > LEASE:
            self._fail_for(silent)
        elif not self.mission.realtime and self.now - self._progress_at > STALL:
            self.fail(f"no tick for {STALL:g} s, though every process answers. Start the run again.")

    def _fail_for(self, silent: list[str]) -> None:
        if silent:
            self.fail(f"{', '.join(silent)} fell silent before the end. Start the run again.")

    def _tell_all(self, body: Start | End) -> None:
        for member in self.addresses:
            self.send(member, body)
