"""A plant's changes of state, in plain words."""

import math
from collections import defaultdict

import numpy as np

from sparseswarm.arrays import Bools
from sparseswarm.recording.topics import EventKind, Log
from sparseswarm.scenario.model import Scenario
from sparseswarm.words import listed

from .lookout import ABSENT, ASTRAY, DARK, DRIVEN, EXPIRED, RETIRED, STATES, STUCK, UNLEASED, Lookout
from .rig import Rig
from .tracking import SEEN, TROUBLES

NEWS = {
    DRIVEN: "{} follows its commands again.",
    EXPIRED: "{} is parked: its last command expired.",
    ABSENT: "{} gets no commands, and stays parked. The others share out the target.",
    STUCK: "{} does not move as commanded. It is parked, and will be tried again.",
    DARK: "{} has gone dark, and may still be driving. The others keep clear of where the tracker sees it.",
    ASTRAY: "{} is off its course. The robots are parked while that is checked.",
    UNLEASED: "the coordinator is silent, so the robots are parked.",
}
GLIMPSE = 0.2  # A robot that is out of sight for fewer seconds, or under three ticks, is no news.
LOST = 1.0  # Seconds.
LOW_BATTERY = 15


class Logbook:
    def __init__(self, scenario: Scenario, own: Bools, log: Log) -> None:
        names = self._names = scenario.robots.names
        self._own, self._log = own, log
        self._duration = scenario.duration
        self._glimpse = max(3, math.floor(GLIMPSE / scenario.dt) + 1)
        self._states, self._blind = np.full(len(names), DRIVEN), np.zeros(len(names), np.int64)
        self._running, self._flat = np.zeros(len(names), bool), set[int]()

    def note(self, lookout: Lookout, rig: Rig) -> None:
        self._note_sight(lookout, rig)
        self._note_states(lookout, rig)
        for robot, battery in rig.batteries().items():
            if battery <= LOW_BATTERY and robot not in self._flat:
                self._flat.add(robot)
                self._log("battery", f"{self._names[robot]}'s battery is down to {battery} %.")

    def close(self, lookout: Lookout) -> str | None:
        """On hardware the verdict rests on the tracker. Returns a failure if that was gone at the end."""
        unseen = lookout.tracking.filters.unseen
        if not (names := [self._names[n] for n in np.flatnonzero(unseen > LOST)]):
            return None
        text = f"The tracker did not see {listed(names)} at the end, so the last gaps are estimates."
        self._log("warning", text)
        if len(names) == len(self._names):
            return (
                f"the tracker saw no robot for the last {min(unseen.min(), self._duration):.1f} s. Check it."
            )
        return None

    def _note_sight(self, lookout: Lookout, rig: Rig) -> None:
        verdicts, lost = lookout.tracking.verdicts, defaultdict[str, list[str]](list)
        for robot in np.flatnonzero((verdicts == SEEN) & (self._blind >= self._glimpse)).tolist():
            self._log("seen", f"{self._names[robot]} is tracked again.")
        self._blind = (self._blind + 1) * (verdicts != SEEN) * self._own
        for robot in np.flatnonzero(self._blind == self._glimpse).tolist():
            lost[rig.why_unseen(robot) or f"{TROUBLES[verdicts[robot]]}."].append(self._names[robot])
        for why, names in lost.items():
            self._log("unseen", f"{listed(names)} {'are' if names[1:] else 'is'} not tracked: {why}")

    def _note_states(self, lookout: Lookout, rig: Rig) -> None:
        states, news = lookout.states, dict[str, EventKind]()
        for robot in np.flatnonzero(states != self._states).tolist():
            old, new, name = self._states[robot], states[robot], self._names[robot]
            if old == DARK and new != RETIRED:
                news[f"{name} answers again."] = "linked"
            elif new in NEWS and (old in NEWS or new != DRIVEN):
                trouble = rig.troubles().get(robot) if new == DARK else None
                news[NEWS[new].format(name) + (f" Its link: {trouble}" if trouble else "")] = STATES[new]
        for text, kind in news.items():
            self._log(kind, text)
        self._states, speeds = states, np.linalg.norm(lookout.tracking.tracks.drifts, axis=1)
        running = (states == DARK) & (self._running | (speeds > 0))
        for robot in np.flatnonzero(running & ~self._running).tolist():
            text = f"{self._names[robot]} is moving at {speeds[robot]:.2f} m/s, and no stop reaches it."
            self._log("runaway", f"{text} The others get out of its way. Be ready to stop it by hand.")
        self._running = running
