"""A plant's changes of state, in plain words."""

import math
from collections import defaultdict

import numpy as np

from sparseswarm._util.arrays import Bools
from sparseswarm._util.formatting import listed
from sparseswarm.recording.topics import EventKind, Log
from sparseswarm.robot_state import SERVICE_TEXTS, RobotState
from sparseswarm.scenario.model import Scenario

from .backends.base import Backend
from .safety.measurement_gate import SEEN, TROUBLES
from .safety.supervisor import SafetySupervisor

EVENTS: dict[RobotState, tuple[EventKind, str]] = {
    RobotState.DRIVING: ("driven", "{}" + SERVICE_TEXTS["driven"]),
    RobotState.PARKED: ("parked", "{} is parked: its last command expired."),
    RobotState.NO_AGENT: ("absent", "{}" + SERVICE_TEXTS["absent"]),
    RobotState.STUCK: ("stuck", "{} does not move as commanded. It is parked, and will be tried again."),
    RobotState.DARK: (
        "dark",
        "{} has gone dark, and may still be driving. The others keep clear of where the tracker sees it.",
    ),
    RobotState.OUT_OF_CONTROL: (
        "astray",
        "{} is off its course. The robots are parked while that is checked.",
    ),
    RobotState.LEASE_EXPIRED: ("unleased", "the coordinator is silent, so the robots are parked."),
}
BRIEF_DROPOUT = 0.2  # A robot that is out of sight for fewer seconds, or under three ticks, is no news.
LOST = 1.0  # Seconds.
LOW_BATTERY = 15


class EventLog:
    def __init__(self, scenario: Scenario, own: Bools, log: Log) -> None:
        names = self._names = scenario.robots.names
        self._own = own
        self._log = log
        self._duration = scenario.duration
        self._brief_ticks = max(3, math.floor(BRIEF_DROPOUT / scenario.dt) + 1)
        self._states = np.full(len(names), RobotState.DRIVING)
        self._unseen_ticks = np.zeros(len(names), np.int64)
        self._runaways = np.zeros(len(names), bool)
        self._low_battery = set[int]()

    def update(self, supervisor: SafetySupervisor, backend: Backend) -> None:
        self._log_tracking(supervisor, backend)
        self._log_states(supervisor, backend)
        for robot, battery in backend.batteries().items():
            if battery <= LOW_BATTERY and robot not in self._low_battery:
                self._low_battery.add(robot)
                self._log("battery", f"{self._names[robot]}'s battery is down to {battery} %.")

    def close(self, supervisor: SafetySupervisor) -> str | None:
        """On hardware the verdict rests on the tracker. Returns a failure if that was gone at the end."""
        unseen = supervisor.gate.filters.unseen
        if not (names := [self._names[n] for n in np.flatnonzero(unseen > LOST)]):
            return None
        text = f"The tracker did not see {listed(names)} at the end, so the last gaps are estimates."
        self._log("warning", text)
        if len(names) == len(self._names):
            return (
                f"the tracker saw no robot for the last {min(unseen.min(), self._duration):.1f} s. Check it."
            )
        return None

    def _log_tracking(self, supervisor: SafetySupervisor, backend: Backend) -> None:
        verdicts = supervisor.gate.verdicts
        lost = defaultdict[str, list[str]](list)
        for robot in np.flatnonzero((verdicts == SEEN) & (self._unseen_ticks >= self._brief_ticks)).tolist():
            self._log("seen", f"{self._names[robot]} is tracked again.")
        self._unseen_ticks = (self._unseen_ticks + 1) * (verdicts != SEEN) * self._own
        for robot in np.flatnonzero(self._unseen_ticks == self._brief_ticks).tolist():
            lost[backend.why_unseen(robot) or f"{TROUBLES[verdicts[robot]]}."].append(self._names[robot])
        for why, names in lost.items():
            self._log("unseen", f"{listed(names)} {'are' if names[1:] else 'is'} not tracked: {why}")

    def _log_states(self, supervisor: SafetySupervisor, backend: Backend) -> None:
        states = supervisor.states
        events = dict[str, EventKind]()
        changed = np.flatnonzero(states != self._states).tolist()
        troubles = backend.troubles() if changed and RobotState.DARK in states[changed] else {}
        for robot in changed:
            old = self._states[robot]
            new = states[robot]
            name = self._names[robot]
            if old == RobotState.DARK and new != RobotState.RETIRED:
                events[f"{name} answers again."] = "linked"
            elif new in EVENTS and (old in EVENTS or new != RobotState.DRIVING):
                trouble = troubles.get(robot) if new == RobotState.DARK else None
                kind, text = EVENTS[new]
                events[text.format(name) + (f" Its link: {trouble}" if trouble else "")] = kind
        for text, kind in events.items():
            self._log(kind, text)
        self._states = states
        if not (self._runaways.any() or supervisor.gate.swarm.runaway_velocities.any()):
            return
        speeds = np.linalg.norm(supervisor.gate.swarm.runaway_velocities, axis=1)
        runaways = (states == RobotState.DARK) & (self._runaways | (speeds > 0))
        for robot in np.flatnonzero(runaways & ~self._runaways).tolist():
            text = f"{self._names[robot]} is moving at {speeds[robot]:.2f} m/s, and no stop reaches it."
            self._log("runaway", f"{text} The others get out of its way. Be ready to stop it by hand.")
        self._runaways = runaways
