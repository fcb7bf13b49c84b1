"""A plant's changes of state, in plain words."""

from collections.abc import Callable

import numpy as np

from sparseswarm.arrays import Bools

from .lookout import ABSENT, ASTRAY, DARK, DRIVEN, EXPIRED, STATES, STUCK, UNLEASED, Lookout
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
GLIMPSE = 3  # A robot that is out of sight for fewer ticks is no news.
LOW_BATTERY = 15


class Logbook:
    def __init__(self, names: tuple[str, ...], own: Bools, log: Callable[[str, str], None]) -> None:
        self._names, self._own, self._log = names, own, log
        self._states, self._blind = np.full(len(names), DRIVEN), np.zeros(len(names), np.int64)
        self._running, self._flat = np.zeros(len(names), bool), set[int]()

    def note(self, lookout: Lookout, rig: Rig) -> None:
        self._note_sight(lookout)
        self._note_states(lookout, rig)
        for robot, battery in rig.batteries().items():
            if battery <= LOW_BATTERY and robot not in self._flat:
                self._flat.add(robot)
                self._log("battery", f"{self._names[robot]}'s battery is down to {battery} %.")

    def _note_sight(self, lookout: Lookout) -> None:
        verdicts = lookout.tracking.verdicts
        for robot in np.flatnonzero((verdicts == SEEN) & (self._blind >= GLIMPSE)):
            self._log("seen", f"{self._names[robot]} is tracked again.")
        self._blind = (self._blind + 1) * (verdicts != SEEN) * self._own
        for robot in np.flatnonzero(self._blind == GLIMPSE):
            self._log("unseen", f"{self._names[robot]} is not tracked: {TROUBLES[verdicts[robot]]}.")

    def _note_states(self, lookout: Lookout, rig: Rig) -> None:
        states, news = lookout.states, {}
        for robot in np.flatnonzero(states != self._states).tolist():
            if states[robot] in NEWS and (self._states[robot] in NEWS or states[robot] != DRIVEN):
                text = NEWS[states[robot]].format(self._names[robot])
                trouble = rig.troubles().get(robot) if states[robot] == DARK else None
                news[f"{text} Its link: {trouble}" if trouble else text] = STATES[states[robot]]
        for text, kind in news.items():
            self._log(kind, text)
        self._states, speeds = states, np.linalg.norm(lookout.tracking.tracks.drifts, axis=1)
        running = (states == DARK) & (self._running | (speeds > 0))
        for robot in np.flatnonzero(running & ~self._running).tolist():
            text = f"{self._names[robot]} is moving at {speeds[robot]:.2f} m/s, and no stop reaches it."
            self._log("runaway", f"{text} The others get out of its way. Be ready to stop it by hand.")
        self._running = running
