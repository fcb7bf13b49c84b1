"""A scenario's faults of processes, as a timetable for whoever started them."""

import math
from typing import Literal

from sparseswarm.recording.topics import EVENTS, Event, EventKind, Record
from sparseswarm.scenario.model import PLANT, Fault, Scenario
from sparseswarm.wire.cards import LAUNCHER

Action = Literal["kill", "start", "pause", "resume"]

SPELLS: dict[tuple[Action, Action], tuple[str, ...]] = {
    ("kill", "start"): ("kill", "restart", "dark"),
    ("pause", "resume"): ("pause",),
}
NEWS: dict[Action, tuple[EventKind, str]] = {
    "kill": ("killed", "{} is killed, as the scenario says."),
    "start": ("restarted", "{} is started again."),
    "pause": ("paused", "{} is paused, as the scenario says."),
    "resume": ("unpaused", "{} runs again."),
}


def blows_of(scenario: Scenario) -> list[tuple[float, Action, str]]:
    """When to do what to which process."""
    blows: list[tuple[float, Action, str]] = []
    for (first, last), kinds in SPELLS.items():
        faults = sorted(
            (fault for fault in scenario.faults if fault.kind in kinds), key=lambda fault: fault.begin
        )
        for name in dict.fromkeys(name for fault in faults for name in fault.who or scenario.agents):
            for begin, end in _merged([fault for fault in faults if name in (fault.who or scenario.agents)]):
                if begin < scenario.last_time:
                    blows.append((begin, first, name))
                if end < scenario.last_time or name == PLANT:  # No run ends without its plant.
                    blows.append((min(end, scenario.last_time), last, name))
    return sorted(blows, key=lambda blow: blow[0])


def _merged(faults: list[Fault]) -> list[list[float]]:
    """Where faults overlap, the last to end counts."""
    spells: list[list[float]] = []
    for fault in faults:
        end = fault.end if fault.end is not None else fault.begin if fault.kind == "restart" else math.inf
        if spells and fault.begin <= spells[-1][1]:
            spells[-1][1] = max(spells[-1][1], end)
        else:
            spells.append([fault.begin, end])
    return spells


def news_of(action: Action, name: str, t: float) -> Record:
    kind, text = NEWS[action]
    return Record(EVENTS, t, Event(t, LAUNCHER, kind, text.format(name)))
