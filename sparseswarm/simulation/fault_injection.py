"""A scenario's faults of links, clocks and processes. Real runs and virtual ones share this code."""

import math
import random
from bisect import bisect_right
from collections.abc import Iterable
from typing import Literal

from sparseswarm.comms.endpoint_files import LAUNCHER
from sparseswarm.comms.messages import OPERATOR
from sparseswarm.recording.topics import EVENTS, Event, EventKind, Record
from sparseswarm.scenario.model import PLANT, Fault, Scenario

LINK_FAULTS = ("loss", "duplicate", "delay", "reorder", "partition")

Action = Literal["kill", "start", "pause", "resume"]
FAULT_ACTIONS: dict[tuple[Action, Action], tuple[str, ...]] = {
    ("kill", "start"): ("kill", "restart", "dark"),
    ("pause", "resume"): ("pause",),
}
ACTION_EVENTS: dict[Action, tuple[EventKind, str]] = {
    "kill": ("killed", "{} is killed, as the scenario says."),
    "start": ("restarted", "{} is started again."),
    "pause": ("paused", "{} is paused, as the scenario says."),
    "resume": ("unpaused", "{} runs again."),
}


class LinkFaults:
    """What the faults do to one process's messages and clock."""

    def __init__(self, faults: Iterable[Fault], name: str, seed: int) -> None:
        self._name = name
        self._random = random.Random(f"{seed} {name}")
        self.links = [fault for fault in faults if fault.kind in LINK_FAULTS]
        self._changes = sorted({t for fault in self.links for t in (fault.begin, fault.end) if t is not None})
        self._active: dict[tuple[str, int], list[Fault]] = {}  # By receiver, and by the changes so far.
        self._clocks = [fault for fault in faults if fault.kind == "clock" and fault.affects(name)]

    def delays(self, receiver: str, t: float) -> list[float]:
        """When each copy of a message that is sent at time t leaves. There is none if it is lost."""
        copies = 1
        delay = 0.0
        jitter = 0.0
        key = receiver, bisect_right(self._changes, t)
        if key not in self._active:
            active = (fault for fault in self.links if fault.is_active(t) and receiver != OPERATOR)
            self._active[key] = [fault for fault in active if _cuts(fault, self._name, receiver)]
        draw = self._random.random
        for fault in self._active[key]:
            match fault.kind:
                case "loss" if draw() < fault.rate:
                    return []
                case "delay":
                    delay += fault.seconds
                case "reorder":
                    jitter += fault.seconds
                case "duplicate":
                    copies += draw() < fault.rate
                case "partition":
                    return []
        delays = []
        for _ in range(copies):
            delays.append(delay + jitter * draw())
        return delays

    def skew(self, t: float) -> float:
        """The lead of the process's clock. A monotonic clock never steps, so an offset is always there."""
        if not self._clocks:
            return 0.0
        return sum(
            fault.offset
            + fault.drift * max(min(t, math.inf if fault.end is None else fault.end) - fault.begin, 0)
            for fault in self._clocks
        )


def _cuts(fault: Fault, sender: str, receiver: str) -> bool:
    return _joins(fault, sender, receiver) or (not fault.one_way and _joins(fault, receiver, sender))


def _joins(fault: Fault, one: str, other: str) -> bool:
    if fault.peers:
        return fault.affects(one) and other in fault.peers
    # With no peers named, a partition cuts `who` off from the rest, and not from each other.
    return fault.affects(one) and (fault.kind != "partition" or other not in fault.who)


def process_faults(scenario: Scenario) -> list[tuple[float, Action, str]]:
    """When to do what to which process."""
    timetable: list[tuple[float, Action, str]] = []
    for (first, last), kinds in FAULT_ACTIONS.items():
        faults = sorted(
            (fault for fault in scenario.faults if fault.kind in kinds), key=lambda fault: fault.begin
        )
        for name in dict.fromkeys(name for fault in faults for name in fault.who or scenario.agents):
            for begin, end in _merged([fault for fault in faults if name in (fault.who or scenario.agents)]):
                if begin < scenario.last_time:
                    timetable.append((begin, first, name))
                if end < scenario.last_time or name == PLANT:  # No run ends without its plant.
                    timetable.append((min(end, scenario.last_time), last, name))
    return sorted(timetable, key=lambda entry: entry[0])


def _merged(faults: list[Fault]) -> list[list[float]]:
    """Where faults overlap, the last to end counts."""
    spans: list[list[float]] = []
    for fault in faults:
        end = fault.end if fault.end is not None else fault.begin if fault.kind == "restart" else math.inf
        if spans and fault.begin <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], end)
        else:
            spans.append([fault.begin, end])
    return spans


def fault_event(action: Action, name: str, t: float) -> Record:
    kind, text = ACTION_EVENTS[action]
    return Record(EVENTS, t, Event(t, LAUNCHER, kind, text.format(name)))
