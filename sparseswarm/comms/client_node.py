"""How an agent's or a plant's process joins a run, keeps swarm time, and leaves."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from sparseswarm.comms.clock_sync import Clock
from sparseswarm.comms.messages import (
    RELEASE,
    End,
    Envelope,
    EventNotice,
    Hello,
    LiveConfig,
    OpenLink,
    Ping,
    Pong,
    Refusal,
    Start,
    Welcome,
)
from sparseswarm.comms.node import PING_PERIOD, SILENCE_TIMEOUT, Node, Outgoing
from sparseswarm.recording.topics import AMENDMENTS, EventKind, Record
from sparseswarm.scenario.model import COORDINATOR, PLANT, Mission

TRIPS_TO_BE_READY = 3
WELCOME_TIMEOUT = 10.0  # Seconds after which a client says that it has not been welcomed.
OVERTIME = 1.0  # Seconds past the last tick at which a client ends without being told to.
STATE_EVENTS = ("holds", "drives on", "parked", "driven")  # The console shows these as states, not as events.


class Role(ABC):
    """What a client does for the mission. It is made, however slowly, when the mission arrives."""

    @abstractmethod
    def on_message(self, envelope: Envelope) -> None: ...

    @abstractmethod
    def update(self) -> None:
        """Do what is due, at each step once the run has started. It may bring `wake_at` forward."""

    def end_step(self) -> None:  # noqa: B027
        """Called last in every step, before the start and after the end too."""

    def stop(self) -> None:  # noqa: B027
        """The process is ending."""


class ClientNode(Node):
    def __init__(
        self, name: str, address: str, coordinator: str, role_for: "Callable[[ClientNode, Mission], Role]"
    ) -> None:
        super().__init__(name)
        self.addresses = {name: address, COORDINATOR: coordinator}
        self.clock = Clock()
        self.start: Start | None = None
        self.late = False  # It joined a run that had started.
        self.ready_to_start = True  # It has all that it needs for the start.
        self.first_peers: list[str] = []  # Those that it will speak to at the first tick.
        self.live_config = LiveConfig(0, False, ())
        self.hold_reason = ""  # Why its agent keeps its robot still, if it does.
        self._latest: tuple[tuple[int, int], int | None] = (0, 0), None  # The coordinator's last revision.
        self._time_source = 0  # The incarnation of the coordinator whose time the clock follows.
        self._pinged_at = self._leased_at = -math.inf
        self._heard_at = math.inf
        self._hint_at = WELCOME_TIMEOUT
        self._ends_at = math.inf  # In mission time.
        self._answered = False  # The coordinator has announced a large mission.
        self._role_for = role_for
        self._role: Role | None = None

    @property
    def leased(self) -> bool:
        """The lease runs from the Ping, so a Pong that was held up renews nothing."""
        return self.mission is not None and self.now - self._leased_at <= self.mission.scenario.control.lease

    @property
    def silence(self) -> float:
        """The seconds since the coordinator last answered."""
        return self.uptime - self._heard_at

    @property
    def config_outdated(self) -> bool:
        """Whether there may be a change that it has not heard of."""
        return self._latest[1] != self.live_config.revision

    def log(self, kind: EventKind, text: str) -> None:
        super().log(kind, text)
        if self.mission and kind not in STATE_EVENTS:
            self.send(COORDINATOR, EventNotice(max(self.mission_time(), 0.0), kind, text[:1000]))

    def swarm_time(self) -> float:
        return self.clock.time(self.now, self.start is not None)

    def clock_error(self) -> float:
        return self.clock.error(self.now)

    def on_message(self, envelope: Envelope) -> None:
        if envelope.sender == COORDINATOR:
            self._on_coordinator_message(envelope)
        elif self._role:
            self._role.on_message(envelope)

    def _on_coordinator_message(self, envelope: Envelope) -> None:
        match envelope.body:
            case Welcome(mission, incarnation, late) if self.mission is None:
                self.late = late
                self._ends_at = mission.scenario.last_time + OVERTIME
                self.join_run(mission, envelope.run, incarnation)
                self._role = self._role_for(self, mission)
            case Refusal(reason) if self.mission is None:
                self.fail(reason)
            case OpenLink() if self.mission is None and not self._answered:
                self._answered = True
                self._hint_at = self.uptime + WELCOME_TIMEOUT
            case Ping() if self.mission is None and envelope.run:  # It was sent after the mission.
                self.send(COORDINATOR, Hello(self.addresses[self.name], RELEASE), run=envelope.run)
            case Ping(sent):
                self.send(COORDINATOR, Pong(sent, self.clock_error() if self.clock.trips else None))
            case _ if self.mission is None:
                pass
            case Pong(sent, step, revision) if sent <= self.now:
                if envelope.incarnation != self._time_source:
                    self._time_source = envelope.incarnation
                    self.clock.hand_over(math.inf if step is None else step)
                self.clock.add(sent, envelope.time, self.now)
                self._leased_at = sent
                self._heard_at = self.uptime
                if revision is not None:
                    self._note_revision(revision, envelope)
                elif self.name == PLANT:
                    self.send(COORDINATOR, self.live_config)
            case LiveConfig() as live_config if envelope.incarnation >= self._time_source:
                self._note_revision(live_config.revision, envelope)
                self._adopt(live_config)
            case Start() as start if self.clock.trips:
                own = {name: self.addresses[name] for name in (self.name, COORDINATOR)}
                self.addresses |= start.addresses | own
                for peer in () if self.start else self.first_peers:
                    self.send(peer, OpenLink())
                self.start = start
            case End(failure):  # The main plant's exit is the run's.
                self.finished = True
                if failure and self.name == PLANT:
                    self.failure = failure
            case _ if self._role:
                self._role.on_message(envelope)

    def update(self) -> None:
        if abs(self.now - self._pinged_at) >= PING_PERIOD:
            self._pinged_at = self.now
            address = self.addresses[self.name]
            ready = self.ready_to_start and self.clock.trips >= TRIPS_TO_BE_READY
            roster_version = self.start.roster_version if self.start else 0
            error = self.clock_error() if self.clock_error() < 1e15 else None
            status = self.origin, self.live_config.revision, error, self.hold_reason, self.take_lateness()
            ping = Ping(self.now, address, ready, roster_version, *status)
            self.send(COORDINATOR, ping if self.mission else Hello(address, RELEASE))
        self.wake_at = self._pinged_at + PING_PERIOD
        if self.mission is None and self.uptime > self._hint_at:
            self._hint_at = math.inf
            self.log("waiting", self._hint())
        if not self._role:
            return
        if not self.finished:
            if self.start:
                self._role.update()
            if self.origin is not None:
                self.finished |= self.mission_time() > self._ends_at
            elif self.silence > SILENCE_TIMEOUT:
                self.fail(f"the coordinator has been silent for {SILENCE_TIMEOUT:g} s. Start the run again.")
        self._role.end_step()

    def stop(self) -> list[Outgoing | Record]:
        if self._role:
            self._role.stop()
        return super().stop()

    def _hint(self) -> str:
        coordinator = self.addresses[COORDINATOR]
        if self._answered:
            return f"{coordinator} has answered, and is still sending a large mission. The link is slow."
        return (
            f"no answer from {coordinator} yet. Check that the coordinator is there, "
            f"that it can connect to {self.addresses[self.name]}, and --keys."
        )

    def _note_revision(self, revision: int, envelope: Envelope) -> None:
        if (place := (envelope.incarnation, envelope.sequence)) > self._latest[0]:
            self._latest = place, revision

    def _adopt(self, live_config: LiveConfig) -> None:
        """The main plant records each amendment, as the run is judged by its recording."""
        for amendment in live_config.amendments if self.name == PLANT else ():
            if amendment.revision > self.live_config.revision:
                self.record(AMENDMENTS, self.t, amendment)
        if live_config.revision != self.live_config.revision:
            self.live_config = live_config
            self._pinged_at = -math.inf  # The operator waits for its Ping.
