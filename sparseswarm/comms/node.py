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
        self._peers = {COORDINATOR}
        self._sequence = 0
        self._reported_at = -math.inf
        self._newest: dict[tuple[str, type], tuple[int, int]] = {}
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
        self.note_delay(now - max(self.wake_at, self.now))
        self.now, self.uptime = now, self.uptime + min(abs(now - self.now), STALLED)
        for arrival in arrivals:
            if fault := arrival if isinstance(arrival, str) else self._fault_of(arrival):
                self.dropped[fault] += 1
                if self.dropped[fault] == 1 and fault in ALARMING:
                    self.log("refused", f"turns away messages {fault}.")
                if fault == "from another run" and isinstance(arrival, Envelope):
                    self.on_foreign_message(arrival)
            elif isinstance(arrival, Envelope):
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
            self._sequence += 1
            head = VERSION, run or self.run, self.name, self.incarnation, self._sequence, self.swarm_time()
            self._output.append(Outgoing(receiver, address, Envelope(*head, body)))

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

    def _fault_of(self, envelope: Envelope) -> str | None:
        """A newcomer and the operator need not know the run's name, and what they say is safe to repeat."""
        if isinstance(envelope.body, Hello | OperatorCommand):
            return None if envelope.run in ("", self.run) else "from another run"
        if self.run and envelope.run != self.run:
            return "from another run"
        if envelope.sender not in self._peers:
            return "from a stranger"
        if not self.run:
            return None
        stream = envelope.sender, type(envelope.body)
        place = envelope.incarnation, envelope.sequence
        if place <= self._newest.get(stream, (0, 0)):
            return "out of order"
        self._newest[stream] = place
        return None
