"""The coordinator's side of the desk: requests in, and replies and snapshots out."""

import math
from collections import deque
from concurrent.futures import Executor

from sparseswarm._util.formatting import no_such_robot
from sparseswarm.comms.messages import (
    Ack,
    AgentState,
    Envelope,
    EventNotice,
    LiveConfig,
    OperatorCommand,
    Ping,
    PlantStatus,
    TrackedObstacles,
)
from sparseswarm.comms.node import Node
from sparseswarm.comms.operator_client import RESEND_PERIOD
from sparseswarm.control.params import ControlParams
from sparseswarm.recording.topics import Event
from sparseswarm.scenario.live_edits import file_names, in_force, zones_in_force
from sparseswarm.scenario.model import PLANT, Mission
from sparseswarm.world.world import World

from .edit_validation import Drafting
from .estop_relay import STOPPED_SINCE, Ordering
from .fleet_status import Overview
from .replicated_state import Ledger
from .request_queue import PendingRequest, RequestQueue
from .requests import Arm, Pause, Reply, Resume, Retire, Stop
from .scenario_edits import Amending
from .status_snapshot import Phase, Snapshot

SHOW_PERIOD = 0.05
POLL = 0.005
EVENTS_SHOWN = 100


class Steering:
    """It speaks, logs and tells the time through the coordinator's `node`."""

    def __init__(
        self,
        node: Node,
        mission: Mission,
        world: World,
        params: ControlParams,
        ledger: Ledger,
        executor: Executor,
    ) -> None:
        self._node = node
        self._mission = mission
        self._ledger = ledger
        self._robots = {agent: robot for robot, agent in enumerate(mission.scenario.agents)}
        self._plants = set(mission.plants)
        self._overview = Overview(mission)
        self._ordering = Ordering(mission.plants, node.incarnation)
        drafting = Drafting(world, params, self._overview.whereabouts)
        self._amending = Amending(ledger, drafting, executor, node.log)
        self._events = deque[Event](maxlen=EVENTS_SHOWN)
        self._event_count = 0
        # A restart gives the run a new name here, so nothing that was sent before it can be replayed.
        self._run = f"{node.run}-{node.incarnation}"
        scenario = mission.scenario
        self._shown = Snapshot(run=self._run, scenario=scenario, zones=tuple(file_names(scenario)))
        self._shown_at = -math.inf
        self.desk = RequestQueue(self._shown)
        self.used = False  # Whether anything has been asked that lockstep cannot do.

    def remember(self, event: Event) -> None:
        self._events.append(event)
        self._event_count += 1

    def hear(self, envelope: Envelope) -> None:
        sender = envelope.sender
        robot = self._robots.get(envelope.sender)
        now = self._node.uptime
        match envelope.body:
            case Ping() as ping:
                self._ledger.hear(sender, ping.revision)
                self._overview.hear(sender, ping, now)
            case AgentState(t=t, position=position, valid=True) if robot is not None:
                self._overview.locate(robot, position, t)
            case TrackedObstacles(t, obstacles) if sender in self._plants:
                for obstacle in obstacles:
                    self._overview.locate(obstacle.robot, obstacle.position, t)
            case PlantStatus() as report if sender in self._plants:
                self._overview.hear(sender, report, now)
                self._ordering.count(sender, envelope.incarnation, report.stops)
                self._ordering.excused = self._overview.excused
                for robot in self._overview.retired - set(report.retired):  # A new plant knows of none.
                    self._node.send(
                        sender, OperatorCommand("retire", self._mission.scenario.robots.names[robot])
                    )
            case Ack() as answer if sender in self._plants:
                if (verb := self._ordering.hear(sender, envelope.incarnation, answer)) in ("stop", "arm"):
                    self._overview.confirm(sender, stopped=verb == "stop")
            case LiveConfig() as live_config if sender == PLANT:
                self._ledger.recover(live_config)
            case EventNotice(t, kind, text):
                self.remember(Event(t, sender, kind, text))

    def work(self, started: bool, missing: set[str]) -> None:
        node = self._node
        ledger = self._ledger
        now = self._node.uptime
        for kind, text in self.desk.notes():
            node.log(kind, text)
        replies = []
        for ticket in self.desk.take():
            if refusal := self._take(ticket, started):
                replies.append((ticket, Reply(False, refusal)))
        for plant, order in self._ordering.due(now):
            node.send(plant, order)
        t = node.mission_time() if node.origin is not None and ledger.known else 0.0
        replies += [*self._ordering.replies(now), *self._amending.replies(t, now)]
        for member in ledger.due():
            node.send(member, ledger.live_config)
        # Whoever gets a reply may look at once, and must then see its effect.
        if replies or (self.desk.attended and now >= self._shown_at + SHOW_PERIOD):
            self.show(started, missing)
        for ticket, reply in replies:
            ticket.reply.set_result(reply)
        node.wake_at = min(node.wake_at, node.now + self._time_to_spare())

    def show(self, started: bool, missing: set[str], ending: str | None = None) -> None:
        node = self._node
        live_config = self._ledger.live_config
        now = self._node.uptime
        scenario = self._shown.scenario
        zones = self._shown.zones
        if live_config.revision != self._shown.revision:
            scenario = in_force(self._mission.scenario, live_config.amendments)
            zones = tuple(one.name for one in zones_in_force(self._mission.scenario, live_config.amendments))
        t = min(max(node.mission_time(), 0.0), scenario.last_time)
        self._shown_at = now
        self._shown = Snapshot(
            run=self._run,
            t=t,
            state=self._phase(started),
            paused=live_config.paused,
            stops=self._ordering.stops,
            missing=tuple(sorted(missing)),
            hardware=self._mission.mode == "hardware",
            plant_age=self._overview.plant_age(now) if started else None,
            ending=ending,
            scenario=scenario,
            revision=live_config.revision,
            zones=zones,
            robots=self._overview.robots(now, not (started and t > 0), live_config.paused),
            events=tuple(self._events),
            event_count=self._event_count,
        )
        self.desk.show(self._shown)

    def _time_to_spare(self) -> float:
        if self._ledger.owed:
            return 0.0
        if self._amending.busy:
            return POLL
        return RESEND_PERIOD if self._ordering.busy or self.desk.attended else math.inf

    def _phase(self, started: bool) -> Phase:
        phases: dict[Phase, bool] = {
            "ended": self._node.finished,
            "dry run": started and not self._mission.armed,
            "stopped": self._overview.stopped,
            "waiting": not started,
            "paused": self._ledger.live_config.paused,
        }
        return next((phase for phase, holds in phases.items() if holds), "running")

    def _take(self, ticket: PendingRequest, started: bool) -> str | None:
        """Returns the reason if it is refused on the spot."""
        names = self._mission.scenario.robots.names
        now = self._node.uptime
        match request := ticket.request:
            case Stop():
                self._ordering.stop(ticket, now)
                self._node.log("ordered", f"{ticket.source} orders a stop.")
            case Arm(stops=stops) | Resume(stops=stops) if stops != self._ordering.stops:
                return STOPPED_SINCE
            case Arm():
                self._ordering.arm(ticket, now)
                self._node.log("ordered", f"{ticket.source} orders the swarm to be armed.")
            case Retire(robot=robot) if robot not in names:
                return no_such_robot(robot, names)
            case Retire(robot=robot):
                self._ordering.retire(ticket, robot, now)
            case _ if not self._ledger.known:
                return "a new coordinator has yet to hear from the plant. Repeat this in a moment, or stop."
            case Pause() | Resume():
                self.used = True
                pausing = isinstance(request, Pause)
                if pausing:
                    self._ordering.stops += 1
                self._amending.pause(ticket, pausing, now)
            case _ if not started:
                return "the run has not started. Repeat this once it has."
            case _:
                self.used = True
                self._amending.take(ticket)
        return None
