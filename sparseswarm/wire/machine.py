"""What the three programs share: a state machine with no sockets and no clock of its own."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from msgspec import Struct

from sparseswarm.recording.topics import EVENTS, Event, Record
from sparseswarm.wire.messages import VERSION, Envelope, Hello


class Letter(NamedTuple):
    address: str
    envelope: Envelope


class Machine(ABC):
    """`step` takes what has arrived and the local time, and returns what to send and to record."""

    def __init__(self, name: str, incarnation: int) -> None:
        self.name, self.run = name, ""
        self.now = 0.0  # The local time of this step.
        self.t = 0.0  # How far into the mission this machine has got.
        self.wake_at = 0.0  # The local time by which `step` wants to be called again.
        self.finished = False
        self.failure: str | None = None
        self.dropped = Counter[str]()
        self.addresses: dict[str, str] = {}
        self._incarnation, self._sequence = incarnation, 0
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

    def step(self, envelopes: Iterable[Envelope | None], now: float) -> list[Letter | Record]:
        self.now = now
        for envelope in envelopes:
            if envelope is None:
                self.dropped["malformed"] += 1
            elif self._is_news(envelope):
                self.receive(envelope)
        self.act()
        output, self._output = self._output, []
        return output

    def stop(self) -> list[Letter | Record]:
        """The last words, whether or not the mission is over."""
        self.finished = True
        if self.dropped:
            self.log(
                "dropped messages: " + ", ".join(f"{count} {why}" for why, count in self.dropped.items())
            )
        return self._output

    def send(self, receiver: str, body: Any) -> None:
        self.send_to(self.addresses[receiver], body)

    def send_to(self, address: str, body: Any) -> None:
        self._sequence += 1
        envelope = Envelope(
            VERSION, self.run, self.name, self._incarnation, self._sequence, self.swarm_time(), body
        )
        self._output.append(Letter(address, envelope))

    def record(self, topic: str, t: float, value: Struct) -> None:
        self._output.append(Record(topic, t, value))

    def log(self, text: str) -> None:
        self.record(EVENTS, self.t, Event(self.t, self.name, text))

    def fail(self, reason: str) -> None:
        self.log(reason)
        self.finished, self.failure = True, reason

    def _is_news(self, envelope: Envelope) -> bool:
        """Only a member that has not joined yet may send or hear without the run's name."""
        if self.run and envelope.run != self.run and not isinstance(envelope.body, Hello):
            self.dropped["from another run"] += 1
            return False
        stream, place = (envelope.sender, type(envelope.body)), (envelope.incarnation, envelope.sequence)
        if place <= self._newest.get(stream, (0, 0)):
            self.dropped["out of order"] += 1
            return False
        self._newest[stream] = place
        return True
