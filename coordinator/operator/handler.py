"""Dispatches operator requests in the coordinator's loop, and publishes the replies and the status."""

import math
from collections import deque
from concurrent.futures import Executor

from sparseswarm._util.formatting import listed, no_such_robot
from sparseswarm.comms.messages import Ack, Envelope, EventNotice, OperatorCommand, PlantStatus
from sparseswarm.comms.node import Node
from sparseswarm.comms.operator_client import RESEND_PERIOD
from sparseswarm.control.params import ControlParams
from sparseswarm.planning.edit_validation import EditValidator
from sparseswarm.recording.topics import Event
from sparseswarm.scenario.live_edits import Amendment, file_names, in_force, zones_in_force
from sparseswarm.scenario.model import Mission
from sparseswarm.world.world import World

from .edit_queue import EditQueue
from .estop_relay import STOPPED_SINCE, EStopRelay
from .fleet_status import FleetStatus
from .live_config_store import LiveConfigStore
from .request_queue import PendingRequest, RequestQueue
from .requests import Arm, Finish, Pause, Reply, Resume, Retire, StartRun, Stop
from .status_snapshot import Phase, Snapshot

PUBLISH_PERIOD = 0.05  # Seconds between snapshots.
VALIDATION_POLL = 0.005  # Seconds.
MAX_EVENTS = 100  # In a snapshot.


class OperatorHandler:
    """The coordinator's one entry to this package. It reads `node`'s clocks, and sends and logs through it.

    `started` says whether the run has, and `missing` names the nodes that are not ready.
    """

    def __init__(
        self,
        node: Node,
        mission: Mission,
        world: World,
        params: ControlParams,
        resuming: bool,
        executor: Executor,
        wait: bool,
    ) -> None:
        scenario = mission.scenario
        self._node = node
        self._mission = mission
        self._fleet = FleetStatus(mission)
        self._relay = EStopRelay(mission.plants, node.incarnation)
        self._store = LiveConfigStore(scenario, node.incarnation, resuming)
        # An agent that has not heard of a zone drives on until its lease runs out.
        validator = EditValidator(world, params, self._fleet.positions, min(scenario.control.lease, 1.0))
        self._edits = EditQueue(self._store, validator, executor, node.log)
        self._pauses = 0
        self._events = deque[Event](maxlen=MAX_EVENTS)
        self._event_count = 0
        self._published_at = -math.inf
        # A restart gives the run a new name here, so nothing that was sent before it can be replayed.
        run = f"{node.run}-{node.incarnation}"
        self.requests = RequestQueue(Snapshot(run=run, scenario=scenario, zones=tuple(file_names(scenario))))
        self.holds_start = wait  # Until the operator gives it.
        self.needs_realtime = False  # Whether anything has been asked that lockstep cannot do.

    @property
    def revision(self) -> int | None:
        """The live config's, or None while a new coordinator waits for the plant's copy."""
        return self._store.config.revision if self._store.known else None

    @property
    def amendments(self) -> tuple[Amendment, ...]:
        return self._store.config.amendments

    def on_event(self, event: Event) -> None:
        self._events.append(event)
        self._event_count += 1

    def on_message(self, envelope: Envelope) -> None:
        sender = envelope.sender
        self._store.on_message(envelope)
        self._fleet.on_message(envelope, self._node.uptime)
        match envelope.body:
            case PlantStatus() as status if sender in self._fleet.plants:
                self._relay.on_stop_count(sender, envelope.incarnation, status.stops)
                names = self._mission.scenario.robots.names
                for robot in self._fleet.retired - set(status.retired):  # A new plant knows of none.
                    self._node.send(sender, OperatorCommand("retire", names[robot]))
            case Ack() as ack if sender in self._fleet.plants:
                if (verb := self._relay.on_ack(sender, envelope.incarnation, ack)) in ("stop", "arm"):
                    self._fleet.set_stopped(sender, verb == "stop")
            case EventNotice(t, kind, text):
                self.on_event(Event(t, sender, kind, text))

    def update(self, started: bool, missing: set[str]) -> float:
        """Dispatch new requests, send what is due, and reply. Returns the seconds until it is due again."""
        node = self._node
        now = node.uptime
        for kind, text in self.requests.take_events():
            node.log(kind, text)
        replies = []
        for pending in self.requests.take():
            if isinstance(pending.request, StartRun):
                replies.append((pending, self._release_start(pending, started, missing)))
            elif refusal := self._dispatch(pending, started, now):
                replies.append((pending, Reply(False, refusal)))
        for plant, command in self._relay.commands_due(now):
            node.send(plant, command)
        t = node.mission_time() if node.origin is not None and self._store.known else 0.0
        replies += [*self._relay.replies(now, self._fleet.retired_plants), *self._edits.update(t, now)]
        for receiver in self._store.receivers_due():
            node.send(receiver, self._store.config)
        # Whoever gets a reply may look at once, and must then see its effect.
        if replies or (self.requests.attached and now >= self._published_at + PUBLISH_PERIOD):
            self.publish(started, missing)
        for pending, reply in replies:
            pending.reply.set_result(reply)
        if self._store.busy:
            return 0.0
        if self._edits.busy:
            return VALIDATION_POLL
        return RESEND_PERIOD if self._relay.busy or self.requests.attached else math.inf

    def _release_start(self, pending: PendingRequest, started: bool, missing: set[str]) -> Reply:
        """It is never kept for later, so that no robot sets off when nobody expects it."""
        if started:
            return Reply(False, "the run has started already.")
        if missing:
            return Reply(False, f"not ready yet: {listed(sorted(missing))}. Repeat this once all are.")
        self.holds_start = False
        self._node.log("started", f"{pending.source} starts the run.")
        return Reply(True, "the run starts.")

    def _dispatch(self, pending: PendingRequest, started: bool, now: float) -> str | None:
        """Returns the reason if the request is refused on the spot."""
        names = self._mission.scenario.robots.names
        match pending.request:
            case Stop():
                self._relay.stop(pending, now)
                self._node.log("ordered", f"{pending.source} orders a stop.")
            case Arm(stops=stops) | Resume(stops=stops) if stops != self._relay.stops + self._pauses:
                return STOPPED_SINCE
            case Arm():
                self._relay.arm(pending, now, self._fleet.retired_plants)
                self._node.log("ordered", f"{pending.source} orders the swarm to be armed.")
            case Retire(robot=robot) if robot not in names:
                return no_such_robot(robot, names)
            case Retire(robot=robot):
                self._relay.retire(pending, robot, now)
            case _ if not self._store.known:
                return "a new coordinator has yet to hear from the plant. Repeat this in a moment, or stop."
            case Pause() | Resume():
                self.needs_realtime = True
                pausing = isinstance(pending.request, Pause)
                self._pauses += pausing
                self._edits.set_paused(pending, pausing, now)
            case _ if not started:
                return "the run has not started. Repeat this once it has."
            case Finish():
                self.needs_realtime = True
                self._edits.finish(pending)
            case _:
                self.needs_realtime = True
                self._edits.add(pending)
        return None

    def publish(self, started: bool, missing: set[str], ending: str | None = None) -> None:
        """Give the console and MQTT a new snapshot. `ending` says why the run ended early."""
        config = self._store.config
        now = self._published_at = self._node.uptime
        last = self.requests.snapshot()
        scenario = last.scenario
        zones = last.zones
        if config.revision != last.revision:
            scenario = in_force(self._mission.scenario, config.amendments)
            zones = tuple(zone.name for zone in zones_in_force(self._mission.scenario, config.amendments))
        t = min(max(self._node.mission_time(), 0.0), scenario.last_time)
        snapshot = Snapshot(
            run=last.run,
            t=t,
            state=self._phase(started),
            paused=config.paused,
            stops=self._relay.stops + self._pauses,
            missing=tuple(sorted(missing)),
            awaits_start=self.holds_start and not started,
            hardware=self._mission.mode == "hardware",
            plant_age=self._fleet.plant_age(now) if started else None,
            ending=ending,
            scenario=scenario,
            revision=config.revision,
            zones=zones,
            robots=self._fleet.robots(now, not (started and t > 0), config.paused),
            yaws=self._fleet.yaws,
            cells=self._fleet.cells(now),
            events=tuple(self._events),
            event_count=self._event_count,
        )
        self.requests.publish(snapshot)

    def _phase(self, started: bool) -> Phase:
        phases: dict[Phase, bool] = {
            "ended": self._node.finished,
            "dry run": started and not self._mission.armed,
            "stopped": self._fleet.stopped,
            "waiting": not started,
            "paused": self._store.config.paused,
        }
        return next((phase for phase, holds in phases.items() if holds), "running")
