"""What the three programs share: a state machine with no sockets and no clock of its own."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from msgspec import Struct

from sparseswarm.comms.codec import Arrival
from sparseswarm.comms.messages import VERSION, Envelope, Hello, OperatorCommand
from sparseswarm.recording.topics import EVENTS, HEALTH, Event, EventKind, Health, Record
from sparseswarm.scenario.model import COORDINATOR, Mission

PING_PERIOD = 0.2
ALARMING = ("with an unlisted key", "under another's name", "of another version")
UNSEQUENCED = Hello, OperatorCommand
STOPPED = "stopped before the end of the mission."
HEALTH_PERIOD = 1.0
STALLED = 1.0  # A longer time between two steps means that this process did not run.
LOCKSTEP_TIMEOUT = 10.0  # After this long a silence, a run in lockstep goes on by the clock.
SILENCE_TIMEOUT = 30.0  # After this long a silence, a process that cannot finish alone gives up.


class Outgoing(NamedTuple):
    receiver: str
    address: str
    envelope: Envelope


class Node(ABC):
    """`step` takes what has arrived and the local time, and returns what to send and to record."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.run = ""
        self.incarnation = 0
        self.mission: Mission | None = None
        self.origin: float | None = None  # The swarm time of t = 0, once the run goes by the clock.
        self.now = -math.inf  # The local time of this step.
        self.uptime = 0.0  # Seconds for which it has listened. Others are not to blame for its own stalls.
        self.t = 0.0  # How far into the mission this node has got.
        self.wake_at = -math.inf  # The local time by which `step` wants to be called again.
        self._lateness = 0.0  # The longest that a step was held up or took, in seconds.
        self.awaits_states = True  # If False, a neighbour's state can wait for the next step.
        self.finished = False
        self.failure: str | None = None
        self.dropped = Counter[str]()
        self.addresses: dict[str, str] = {}
        self._sequence = 0
        self._reported_at = -math.inf
        self._peers = {COORDINATOR}
        # For each peer, the incarnation and the sequence number of its newest message of each kind.
        self._newest: dict[str, dict[type, tuple[int, int]]] = {}
        self._output: list[Outgoing | Record] = []

    @abstractmethod
    def on_message(self, envelope: Envelope) -> None:
        """Take note of one message."""

    @abstractmethod
    def update(self) -> None:
        """Do what is due, once all that has arrived is noted, and set `wake_at`."""

    @abstractmethod
    def swarm_time(self) -> float: ...

    def on_foreign_message(self, envelope: Envelope) -> None:  # noqa: B027
        """Take note of a message of another run."""

    def clock_error(self) -> float:
        return 0.0

    def mission_time(self) -> float:
        return self.t if self.origin is None else self.swarm_time() - self.origin

    def join_run(self, mission: Mission, run: str, incarnation: int) -> None:
        self.mission = mission
        self.run = run
        self.incarnation = incarnation
        self._peers |= {*mission.plants, *mission.scenario.agents}

    def step(self, arrivals: Iterable[Arrival], now: float) -> list[Outgoing | Record]:
        last = self.now
        if (delay := now - (self.wake_at if self.wake_at > last else last)) > self._lateness:
            self.note_delay(delay)
        elapsed = abs(now - last)
        self.now = now
        self.uptime += elapsed if elapsed < STALLED else STALLED
        for arrival in arrivals:
            if isinstance(arrival, str):
                self._drop(arrival)
            elif fault := self._fault_of(arrival):
                self._drop(fault)
                if fault == "from another run":
                    self.on_foreign_message(arrival)
            else:
                self.on_message(arrival)
        self.update()
        if self.uptime >= self._reported_at + HEALTH_PERIOD:
            self._report_health()
        output = self._output
        self._output = []
        return output

    def note_delay(self, seconds: float) -> None:
        """Before the start, and in lockstep, nothing can be late."""
        if self.origin is not None and self.mission_time() > 0:
            self._lateness = max(self._lateness, seconds)

    def take_lateness(self) -> float:
        lateness = self._lateness
        self._lateness = 0.0
        return lateness

    def stop(self) -> list[Outgoing | Record]:
        """The last words, whether or not the mission is over."""
        self.finished = True
        self._report_health()
        output = self._output
        self._output = []
        return output

    def send(self, receiver: str, body: Any, address: str | None = None, run: str | None = None) -> None:
        """Nothing goes to a receiver that has not joined yet."""
        if address := address or self.addresses.get(receiver):
            self._output.append(Outgoing(receiver, address, self._wrap(body, run or self.run)))

    def send_to_all(self, receivers: Iterable[str], body: Any) -> None:
        """They share one envelope, which need be encoded only once."""
        envelope = self._wrap(body, self.run)
        addresses = self.addresses
        self._output += [
            Outgoing(name, addresses[name], envelope) for name in receivers if addresses.get(name)
        ]

    def record(self, topic: str, t: float, value: Struct) -> None:
        self._output.append(Record(topic, max(t, 0.0), value))

    def log(self, kind: EventKind, text: str) -> None:
        t = max(self.mission_time(), 0.0)
        self.record(EVENTS, t, Event(t, self.name, kind, text))

    def fail(self, reason: str) -> None:
        self.log("failed", reason)
        self.finished = True
        self.failure = reason

    def _report_health(self) -> None:
        if math.isfinite(error := self.clock_error()):
            self._reported_at, t = self.uptime, max(self.mission_time(), 0.0)
            offset = self.swarm_time() - self.now
            self.record(HEALTH, t, Health(t, self.name, self.incarnation, offset, error, dict(self.dropped)))

    def _wrap(self, body: Any, run: str) -> Envelope:
        self._sequence += 1
        return Envelope(VERSION, run, self.name, self.incarnation, self._sequence, self.swarm_time(), body)

    def _drop(self, fault: str) -> None:
        self.dropped[fault] += 1
        if self.dropped[fault] == 1 and fault in ALARMING:
            self.log("refused", f"turns away messages {fault}.")

    def _fault_of(self, envelope: Envelope) -> str | None:
        """A newcomer and the operator need not know the run's name, and what they say is safe to repeat."""
        kind = type(envelope.body)
        if kind in UNSEQUENCED:
            return None if envelope.run in ("", self.run) else "from another run"
        if envelope.run != self.run and self.run:
            return "from another run"
        if (newest := self._newest.get(envelope.sender)) is None:
            if envelope.sender not in self._peers:
                return "from a stranger"
            newest = self._newest[envelope.sender] = {}
        if not self.run:
            return None
        place = envelope.incarnation, envelope.sequence
        if place <= newest.get(kind, (0, 0)):
            return "out of order"
        newest[kind] = place
        return None
