"""Live edits of a scenario, stored as `Amendment`s. Each gives a new version of one zone or one target.

A version lasts until the next one begins. The file's zones are called zone-0, zone-1, and so on.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from sparseswarm.scenario.model import Pair, Region, Scenario, Shape, Target, Zone

Subject = str | int  # A zone's name, or a target's place in the file.
Part = TypeVar("Part", bound=Region)


class Amendment(Struct, frozen=True, eq=False):
    revision: int
    t: float  # When it was made. Robots act on it from then on.
    begin: float  # When it counts, which may be later.
    subject: Subject
    zone: Zone | None = None  # None removes the zone.
    shift: Pair = (0.0, 0.0)  # Of a target, from where the file has it.


class Version(NamedTuple):
    name: str
    zone: Zone
    drawn: bool  # It is not the file's.


def amended(scenario: Scenario, amendments: Iterable[Amendment]) -> Scenario:
    """The whole run: every version of every zone and target, each with its begin and end."""
    histories = _histories(amendments)
    targets = list[Target]()
    for index, target in enumerate(scenario.targets):
        moves = histories.get(index, [])
        places = [target, *(moved(target, move.shift) for move in moves)]
        targets += filter(None, map(during, places, _spans(moves)))
    zones = tuple(version.zone for version in _versions(scenario, histories))
    return replace(scenario, targets=tuple(targets), zones=zones)


def zones_in_force(scenario: Scenario, amendments: tuple[Amendment, ...]) -> list[Version]:
    """Those that had not ended by the last amendment. A name is there twice while it is being replaced."""
    t = max((amendment.t for amendment in amendments), default=0.0)
    return [one for one in _versions(scenario, _histories(amendments)) if one.zone.exists(t, math.inf)]


def shifts_in_force(amendments: Iterable[Amendment]) -> dict[int, Pair]:
    return {
        index: moves[-1].shift for index, moves in _histories(amendments).items() if isinstance(index, int)
    }


def in_force(scenario: Scenario, amendments: tuple[Amendment, ...]) -> Scenario:
    """The scenario as it stands. Each target keeps its place in the list."""
    shifts = shifts_in_force(amendments)
    zones = zones_in_force(scenario, amendments)
    targets = (moved(one, shifts[n]) if n in shifts else one for n, one in enumerate(scenario.targets))
    return replace(scenario, targets=tuple(targets), zones=tuple(version.zone for version in zones))


def still_needed(scenario: Scenario, amendments: tuple[Amendment, ...], t: float) -> set[int]:
    """The revisions without which the scenario would be different from time t on."""
    needed = set()
    files = file_names(scenario)
    for subject, history in _histories(amendments).items():
        for amendment, (_, end) in zip(history, _spans(history)[1:], strict=True):
            overrides = isinstance(subject, int) or subject in files
            if end >= t and (overrides or (amendment.zone and amendment.zone.exists(t, math.inf))):
                needed.add(amendment.revision)
    return needed


def file_names(scenario: Scenario) -> list[str]:
    return [f"zone-{index}" for index in range(len(scenario.zones))]


def middle_of(target: Target, t: float) -> np.ndarray:
    """The middle of a target's box."""
    shape = Shape((target.spots.points,)) if target.spots else target.shape
    return np.mean(shape.bounds, axis=0) + t * np.array(target.velocity)


def moved(region: Part, shift: Pair) -> Part:
    region = replace(region, shape=Shape(tuple(ring + shift for ring in region.shape.rings)))
    if spots := getattr(region, "spots", None):
        return replace(region, spots=replace(spots, points=spots.points + shift))
    return region


def _histories(amendments: Iterable[Amendment]) -> dict[Subject, list[Amendment]]:
    """Of the versions that wait to begin, only the first and the newest count, so a feed piles none up."""
    histories: dict[Subject, list[Amendment]] = {}
    for new in sorted(amendments, key=lambda amendment: amendment.revision):
        history = histories.setdefault(new.subject, [])
        while history and (history[-1].begin >= new.begin or (history[1:] and history[-2].begin > new.t)):
            history.pop()
        history.append(new)
    return histories


def _spans(history: list[Amendment]) -> list[Pair]:
    """When the file's version counts, and then each of these."""
    begins = [amendment.begin for amendment in history]
    ends = [math.nextafter(begin, -math.inf) for begin in begins]
    return list(zip([0.0, *begins], [*ends, math.inf], strict=True))


def _versions(scenario: Scenario, histories: dict[Subject, list[Amendment]]) -> Iterator[Version]:
    files = dict(zip(file_names(scenario), scenario.zones, strict=True))
    for name in files | {subject: None for subject in histories if isinstance(subject, str)}:
        history = histories.get(name, [])
        zones = [files.get(name), *(amendment.zone for amendment in history)]
        for index, (zone, span) in enumerate(zip(zones, _spans(history), strict=True)):
            if zone and (zone := during(zone, span)):
                yield Version(name, zone, drawn=index > 0)


def during(region: Part, span: Pair) -> Part | None:
    """Cut to a span of time. None if it does not exist then."""
    begin, end = max(region.begin, span[0]), min(math.inf if region.end is None else region.end, span[1])
    return replace(region, begin=begin, end=end if end < math.inf else None) if begin <= end else None
