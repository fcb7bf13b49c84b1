"""What the three programs share: a state machine with no sockets and no clock of its own."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from msgspec import Struct

from sparseswarm.recording.topics import EVENTS, HEALTH, Event, EventKind, Health, Record
from sparseswarm.scenario.model import COORDINATOR, Mission
from sparseswarm.wire.codec import Arrival
from sparseswarm.wire.messages import VERSION, Envelope, Hello, Order

PING_PERIOD = 0.2
ALARMING = ("with an unlisted key", "under another's name", "of another version")
STOPPED = "stopped before the end of the mission."
HEALTH_PERIOD = 1.0
STALLED = 1.0  # A longer time between two steps means that this process did not run.
LOCKSTEP_PATIENCE = 10.0  # After this long a silence, a run in lockstep goes on by the clock.
PATIENCE = 30.0  # After this long a silence, a process that cannot finish alone gives up.


class Letter(NamedTuple):
    receiver: str
    address: str
    envelope: Envelope


class Machine(ABC):
    """`step` takes what has arrived and the local time, and returns what to send and to record."""

    def __init__(self, name: str) -> None:
        self.name, self.run, self.incarnation = name, "", 0
        self.mission: Mission | None = None
        self.origin: float | None = None  # The swarm time of t = 0, once the run goes by the clock.
        self.now = -math.inf  # The local time of this step.
        self.awake = 0.0  # Seconds for which it has listened. Others are not to blame for its own stalls.
        self.t = 0.0  # How far into the mission this machine has got.
        self.wake_at = -math.inf  # The local time by which `step` wants to be called again.
        self.finished = False
        self.failure: str | None = None
        self.dropped = Counter[str]()
        self.addresses: dict[str, str] = {}
        self._peers = {COORDINATOR}
        self._sequence, self._reported_at = 0, -math.inf
        self._newest: dict[tuple[str, type], tuple[int, int]] = {}
        self._output: list[Letter | Record] = []

    @abstractmethod
    def receive(self, envelope: Envelope) -> None:
        """Take note of one message."""

    @abstractmethod
    def act(self) -> None:
        """Do what is due, once all that has arrived is noted, and set `wake_at`."""

    @abstractmethod
    def swarm_time(self) -> float: ...

    def overhear(self, envelope: Envelope) -> None:  # noqa: B027
        """Take note of a message of another run."""

    def clock_error(self) -> float:
        return 0.0

    def mission_time(self) -> float:
        return self.t if self.origin is None else self.swarm_time() - self.origin

    def take_on(self, mission: Mission, run: str, incarnation: int) -> None:
        self.mission, self.run, self.incarnation = mission, run, incarnation
        self._peers |= {*mission.plants, *mission.scenario.agents}

    def step(self, arrivals: Iterable[Arrival], now: float) -> list[Letter | Record]:
        self.now, self.awake = now, self.awake + min(abs(now - self.now), STALLED)
        for arrival in arrivals:
            if fault := arrival if isinstance(arrival, str) else self._fault_of(arrival):
                self.dropped[fault] += 1
                if self.dropped[fault] == 1 and fault in ALARMING:
                    self.log("refused", f"turns away messages {fault}.")
                if fault == "from another run" and isinstance(arrival, Envelope):
                    self.overhear(arrival)
            elif isinstance(arrival, Envelope):
                self.receive(arrival)
        self.act()
        if self.awake >= self._reported_at + HEALTH_PERIOD:
            self._report_health()
        output, self._output = self._output, []
        return output

    def stop(self) -> list[Letter | Record]:
        """The last words, whether or not the mission is over."""
        self.finished = True
        self._report_health()
        output, self._output = self._output, []
        return output

    def send(self, receiver: str, body: Any, address: str | None = None, run: str | None = None) -> None:
        """Nothing goes to a receiver that has not joined yet."""
        if address := address or self.addresses.get(receiver):
            self._sequence += 1
            head = VERSION, run or self.run, self.name, self.incarnation, self._sequence, self.swarm_time()
            self._output.append(Letter(receiver, address, Envelope(*head, body)))

    def record(self, topic: str, t: float, value: Struct) -> None:
        self._output.append(Record(topic, max(t, 0.0), value))

    def log(self, kind: EventKind, text: str) -> None:
        t = max(self.mission_time(), 0.0)
        self.record(EVENTS, t, Event(t, self.name, kind, text))

    def fail(self, reason: str) -> None:
        self.log("failed", reason)
        self.finished, self.failure = True, reason

    def _report_health(self) -> None:
        if math.isfinite(error := self.clock_error()):
            self._reported_at, t = self.awake, max(self.mission_time(), 0.0)
            offset = self.swarm_time() - self.now
            self.record(HEALTH, t, Health(t, self.name, self.incarnation, offset, error, dict(self.dropped)))

    def _fault_of(self, envelope: Envelope) -> str | None:
        """A newcomer and the operator need not know the run's name, and what they say is safe to repeat."""
        if isinstance(envelope.body, Hello | Order):
            return None if envelope.run in ("", self.run) else "from another run"
        if self.run and envelope.run != self.run:
            return "from another run"
        if envelope.sender not in self._peers:
            return "from a stranger"
        if not self.run:
            return None
        stream, place = (envelope.sender, type(envelope.body)), (envelope.incarnation, envelope.sequence)
        if place <= self._newest.get(stream, (0, 0)):
            return "out of order"
        self._newest[stream] = place
        return None
