"""How an agent or a plant joins a run, keeps swarm time, and leaves."""

import math
from abc import abstractmethod

from sparseswarm.scenario.model import Mission
from sparseswarm.wire.clock import Clock
from sparseswarm.wire.machine import Machine
from sparseswarm.wire.messages import (
    COORDINATOR,
    JOINED,
    READY,
    STARTED,
    End,
    Envelope,
    Hello,
    Ping,
    Pong,
    Refusal,
    Start,
    Welcome,
)

PING_PERIOD = 0.2
TRIPS_TO_BE_READY = 3
LEASE = 1.0  # In real time, robots hold when the coordinator has been silent for this long.
PATIENCE = 30.0  # After this long a silence, a member that cannot finish alone gives up.


class Member(Machine):
    def __init__(self, name: str, incarnation: int, address: str, coordinator: str) -> None:
        super().__init__(name, incarnation)
        self.addresses = {name: address, COORDINATOR: coordinator}
        self.clock = Clock()
        self.mission: Mission | None = None
        self.start: Start | None = None
        self._ping_at = -math.inf
        self._heard_at = math.inf

    @abstractmethod
    def prepare(self, mission: Mission) -> None:
        """Do everything slow before the start."""

    @abstractmethod
    def note(self, envelope: Envelope) -> None:
        """Take note of a message about the mission itself."""

    @abstractmethod
    def work(self) -> None:
        """Do what is due once the run has started. It may bring `wake_at` forward."""

    @property
    def leased(self) -> bool:
        return self.now - self._heard_at <= LEASE

    def swarm_time(self) -> float:
        return self.clock.time(self.now)

    def mission_time(self) -> float:
        return self.swarm_time() - self.start.at if self.start else 0.0

    def receive(self, envelope: Envelope) -> None:
        match envelope.body if envelope.sender == COORDINATOR else None:
            case Welcome(mission) if self.mission is None:
                self.run, self.mission = envelope.run, mission
                self.prepare(mission)
            case Refusal(reason) if self.mission is None:
                self.fail(reason)
            case Pong(sent) if sent <= self.now:
                self.clock.add(sent, envelope.time, self.now)
                self._heard_at = self.now
            case Start() as start if self.mission and self.start is None:
                self.start, self.addresses = start, start.addresses | self.addresses
            case End():
                self.finished = True
            case _ if self.mission:
                self.note(envelope)

    def act(self) -> None:
        if self.now >= self._ping_at:
            self._ping_at = self.now + PING_PERIOD
            if self.mission is None:
                self.send(COORDINATOR, Hello(self.addresses[self.name]))
            else:
                stage = STARTED if self.start else READY if self.clock.trips >= TRIPS_TO_BE_READY else JOINED
                self.send(COORDINATOR, Ping(self.now, stage))
        self.wake_at = self._ping_at
        if self.mission is None or self.finished:
            return
        if self.start:
            self.work()
        if self.start and self.mission.realtime:
            self.finished |= self.mission_time() > self.mission.scenario.last_time + LEASE
        elif self.now - self._heard_at > PATIENCE:
            self.fail(f"the coordinator has been silent for {PATIENCE:g} s. Start the run again.")
