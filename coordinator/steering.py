"""The coordinator's side of the desk: requests in, and replies and snapshots out."""

import math
from collections import deque
from concurrent.futures import Executor

from sparseswarm.control.tuning import Tuning
from sparseswarm.recording.topics import Event
from sparseswarm.scenario.amendments import file_names, in_force, zones_in_force
from sparseswarm.scenario.model import PLANT, Mission
from sparseswarm.wire.machine import Machine
from sparseswarm.wire.messages import Answer, Envelope, Notice, Order, Parked, Ping, Report, Standing, State
from sparseswarm.wire.operator import REPEAT
from sparseswarm.words import no_such_robot
from sparseswarm.world.world import World

from .amending import Amending
from .desk import Desk, Ticket
from .drafting import Drafting
from .ledger import Ledger
from .ordering import STOPPED_SINCE, Ordering
from .overview import Overview
from .requests import Arm, Pause, Reply, Resume, Retire, Stop
from .snapshot import Phase, Snapshot

SHOW_PERIOD, POLL = 0.05, 0.005
EVENTS_SHOWN = 100


class Steering:
    """It speaks, logs and tells the time through the coordinator's `machine`."""

    def __init__(
        self,
        machine: Machine,
        mission: Mission,
        world: World,
        tuning: Tuning,
        ledger: Ledger,
        executor: Executor,
    ) -> None:
        self._machine, self._mission, self._ledger = machine, mission, ledger
        self._robots = {agent: robot for robot, agent in enumerate(mission.scenario.agents)}
        self._plants = set(mission.plants)
        self._overview, self._ordering = Overview(mission), Ordering(mission.plants, machine.incarnation)
        drafting = Drafting(world, tuning, self._overview.whereabouts)
        self._amending = Amending(ledger, drafting, executor, machine.log)
        self._events, self._event_count = deque[Event](maxlen=EVENTS_SHOWN), 0
        # A restart gives the run a new name here, so nothing that was sent before it can be replayed.
        self._run = f"{machine.run}-{machine.incarnation}"
        scenario = mission.scenario
        self._shown = Snapshot(run=self._run, scenario=scenario, zones=tuple(file_names(scenario)))
        self._shown_at, self.desk = -math.inf, Desk(self._shown)
        self.used = False  # Whether anything has been asked that lockstep cannot do.

    def remember(self, event: Event) -> None:
        self._events.append(event)
        self._event_count += 1

    def hear(self, envelope: Envelope) -> None:
        sender, robot, now = envelope.sender, self._robots.get(envelope.sender), self._machine.awake
        match envelope.body:
            case Ping() as ping:
                self._ledger.hear(sender, ping.revision)
                self._overview.hear(sender, ping, now)
            case State(t=t, position=position, located=True) if robot is not None:
                self._overview.locate(robot, position, t)
            case Parked(t, sightings) if sender in self._plants:
                for sighting in sightings:
                    self._overview.locate(sighting.robot, sighting.position, t)
            case Report() as report if sender in self._plants:
                self._overview.hear(sender, report, now)
                self._ordering.count(sender, envelope.incarnation, report.stops)
                self._ordering.excused = self._overview.excused
                for robot in self._overview.retired - set(report.retired):  # A new plant knows of none.
                    self._machine.send(sender, Order("retire", self._mission.scenario.robots.names[robot]))
            case Answer() as answer if sender in self._plants:
                if (verb := self._ordering.hear(sender, envelope.incarnation, answer)) in ("stop", "arm"):
                    self._overview.confirm(sender, stopped=verb == "stop")
            case Standing() as standing if sender == PLANT:
                self._ledger.recover(standing)
            case Notice(t, kind, text):
                self.remember(Event(t, sender, kind, text))

    def work(self, started: bool, missing: set[str]) -> None:
        machine, ledger, now = self._machine, self._ledger, self._machine.awake
        for kind, text in self.desk.notes():
            machine.log(kind, text)
        replies = []
        for ticket in self.desk.take():
            if refusal := self._take(ticket, started):
                replies.append((ticket, Reply(False, refusal)))
        for plant, order in self._ordering.due(now):
            machine.send(plant, order)
        t = machine.mission_time() if machine.origin is not None and ledger.known else 0.0
        replies += [*self._ordering.replies(now), *self._amending.replies(t, now)]
        for member in ledger.due():
            machine.send(member, ledger.standing)
        # Whoever gets a reply may look at once, and must then see its effect.
        if replies or (self.desk.attended and now >= self._shown_at + SHOW_PERIOD):
            self.show(started, missing)
        for ticket, reply in replies:
            ticket.reply.set_result(reply)
        machine.wake_at = min(machine.wake_at, machine.now + self._time_to_spare())

    def show(self, started: bool, missing: set[str], ending: str | None = None) -> None:
        machine, standing, now = self._machine, self._ledger.standing, self._machine.awake
        scenario, zones = self._shown.scenario, self._shown.zones
        if standing.revision != self._shown.revision:
            scenario = in_force(self._mission.scenario, standing.amendments)
            zones = tuple(one.name for one in zones_in_force(self._mission.scenario, standing.amendments))
        t = min(max(machine.mission_time(), 0.0), scenario.last_time)
        self._shown_at = now
        self._shown = Snapshot(
            run=self._run,
            t=t,
            state=self._phase(started),
            paused=standing.paused,
            stops=self._ordering.stops,
            missing=tuple(sorted(missing)),
            hardware=self._mission.mode == "hardware",
            plant_age=self._overview.plant_age(now) if started else None,
            ending=ending,
            scenario=scenario,
            revision=standing.revision,
            zones=zones,
            robots=self._overview.robots(now, not (started and t > 0), standing.paused),
            events=tuple(self._events),
            event_count=self._event_count,
        )
        self.desk.show(self._shown)

    def _time_to_spare(self) -> float:
        if self._ledger.owed:
            return 0.0
        if self._amending.busy:
            return POLL
        return REPEAT if self._ordering.busy or self.desk.attended else math.inf

    def _phase(self, started: bool) -> Phase:
        phases: dict[Phase, bool] = {
            "ended": self._machine.finished,
            "dry run": started and not self._mission.armed,
            "stopped": self._overview.stopped,
            "waiting": not started,
            "paused": self._ledger.standing.paused,
        }
        return next((phase for phase, holds in phases.items() if holds), "running")

    def _take(self, ticket: Ticket, started: bool) -> str | None:
        """Returns the reason if it is refused on the spot."""
        names, now = self._mission.scenario.robots.names, self._machine.awake
        match request := ticket.request:
            case Stop():
                self._ordering.stop(ticket, now)
                self._machine.log("ordered", f"{ticket.source} orders a stop.")
            case Arm(stops=stops) | Resume(stops=stops) if stops != self._ordering.stops:
                return STOPPED_SINCE
            case Arm():
                self._ordering.arm(ticket, now)
                self._machine.log("ordered", f"{ticket.source} orders the swarm to be armed.")
            case Retire(robot=robot) if robot not in names:
                return no_such_robot(robot, names)
            case Retire(robot=robot):
                self._ordering.retire(ticket, robot, now)
            case _ if not self._ledger.known:
                return "a new coordinator has yet to hear from the plant. Repeat this in a moment, or stop."
            case Pause() | Resume():
                self.used, pausing = True, isinstance(request, Pause)
                if pausing:
                    self._ordering.stops += 1
                self._amending.pause(ticket, pausing, now)
            case _ if not started:
                return "the run has not started. Repeat this once it has."
            case _:
                self.used = True
                self._amending.take(ticket)
        return None
