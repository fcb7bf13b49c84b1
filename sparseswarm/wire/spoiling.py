"""A scenario's faults of links and clocks. Real processes and virtual ones are spoilt by the same code."""

import math
import random
from collections.abc import Iterable

from sparseswarm.scenario.model import Fault
from sparseswarm.wire.messages import OPERATOR

OF_LINKS = ("loss", "duplicate", "delay", "reorder", "partition")


class Spoiler:
    """What the faults do to one process's letters and clock."""

    def __init__(self, faults: Iterable[Fault], name: str, seed: int) -> None:
        self._name, self._random = name, random.Random(f"{seed} {name}")
        self.links = [fault for fault in faults if fault.kind in OF_LINKS]
        self._clocks = [fault for fault in faults if fault.kind == "clock" and fault.strikes(name)]

    def delays(self, receiver: str, t: float) -> list[float]:
        """When each copy of a letter that is sent at time t leaves. There is none if it is lost."""
        copies, delay, jitter = 1, 0.0, 0.0
        for fault in self.links if receiver != OPERATOR else ():
            if fault.lasts(t) and (
                _joins(fault, self._name, receiver)
                or (not fault.one_way and _joins(fault, receiver, self._name))
            ):
                match fault.kind:
                    case "partition":
                        return []
                    case "loss" if self._random.random() < fault.rate:
                        return []
                    case "duplicate":
                        copies += self._random.random() < fault.rate
                    case "delay":
                        delay += fault.seconds
                    case "reorder":
                        jitter += fault.seconds
        return [delay + jitter * self._random.random() for _ in range(copies)]

    def skew(self, t: float) -> float:
        """The lead of the process's clock. A monotonic clock never steps, so an offset is always there."""
        return sum(
            fault.offset
            + fault.drift * max(min(t, math.inf if fault.end is None else fault.end) - fault.begin, 0)
            for fault in self._clocks
        )


def _joins(fault: Fault, one: str, other: str) -> bool:
    if fault.peers:
        return fault.strikes(one) and other in fault.peers
    # With no peers named, a partition cuts `who` off from the rest, and not from each other.
    return fault.strikes(one) and (fault.kind != "partition" or other not in fault.who)
