"""From an operator's request to an amendment that can work. This is slow, and runs away from the loop."""

import itertools
import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from sparseswarm.arrays import Floats
from sparseswarm.control.amending import Amender
from sparseswarm.control.tuning import Tuning
from sparseswarm.errors import InputError, ScenarioWarning
from sparseswarm.scenario.amendments import Amendment, middle_of, zones_in_force
from sparseswarm.scenario.drawn import read_zone
from sparseswarm.words import listed
from sparseswarm.world.world import World

from .requests import AddZone, Change, MoveTarget, RemoveZone
from .vetting import Survey, fitted

LAST = 2**62  # The revision of an amendment that is on trial.


class Draft(NamedTuple):
    """An amendment that lacks only its revision and its times."""

    amendment: Amendment
    deed: str  # As in "the console ...".
    lead: float = 0.0  # The seconds that robots need to get clear.
    notes: tuple[str, ...] = ()


class Drafting:
    """`world` and `tuning` are the file's, and `whereabouts` gives the robots' latest positions."""

    def __init__(self, world: World, tuning: Tuning, whereabouts: Callable[[], Floats]) -> None:
        self._scenario, self._tuning, self._amender = world.scenario, tuning, Amender(world, tuning)
        self._whereabouts = whereabouts

    def draft(self, change: Change, standing: tuple[Amendment, ...], t: float) -> Draft | str:
        """Or else the reason why not."""
        try:
            return self._draft(change, standing, t)
        except InputError as error:
            return str(error)
        except Exception as error:  # No shape, however odd, may take the coordinator down.
            return f"the change cannot be worked out ({error!r:.200}). Try a simpler shape."

    def _draft(self, change: Change, standing: tuple[Amendment, ...], t: float) -> Draft:
        if self._scenario.control.method == "oc":
            raise InputError(
                "oc plans the whole mission before it starts. Choose another method to steer it."
            )
        versions = (one for one in zones_in_force(self._scenario, standing) if one.zone.exists(t, math.inf))
        names = list(dict.fromkeys(version.name for version in versions))
        match change:
            case MoveTarget():
                return self._move(change, standing, t)
            case AddZone():
                return self._add(change, names, standing, t)
            case RemoveZone(name=name) if name in names:
                return Draft(Amendment(LAST, t, t, name), f"removes the zone {name!r}")
        there = f"Give one of {listed(names)}." if names else "There is none to remove."
        raise InputError(f"there is no zone {change.name!r}. {there}")

    def _move(self, move: MoveTarget, standing: tuple[Amendment, ...], t: float) -> Draft:
        targets, (x, y) = self._scenario.targets, move.to
        if move.target >= len(targets):
            raise InputError(f"there is no target {move.target}. Give 0 to {len(targets) - 1}.")
        if not targets[move.target].exists(t, math.inf):
            raise InputError(f"target {move.target} has ended. Move another.")
        dx, dy = (move.to - middle_of(targets[move.target], t)).tolist()
        amendment = Amendment(LAST, t, t, move.target, shift=(dx, dy))
        if not self._survey((*standing, amendment), t).reaches(move.target):
            raise InputError("no part of the target would be in free space that robots can reach. Move it.")
        return Draft(amendment, f"moves target {move.target} to ({x:.6g}, {y:.6g})")

    def _add(self, add: AddZone, names: list[str], standing: tuple[Amendment, ...], t: float) -> Draft:
        name = add.name or next(name for n in itertools.count(1) if (name := f"drawn-{n}") not in names)
        if not name.isprintable():
            raise InputError(f"the name {name!r} holds a control character. Give plain text.")
        with warnings.catch_warnings(record=True, action="always", category=ScenarioWarning) as caught:
            zone, excess = fitted(read_zone(add.zone, self._scenario.origin), self._scenario, self._tuning, t)
        notes = [str(one.message) for one in caught or () if one.category is ScenarioWarning]
        if excess:
            notes.append(f"Its outline was simplified, outward by {excess:.2g} m or so.")
        amendment = Amendment(LAST, t, t, name, zone)
        # Until it begins, the zone that it replaces is there too.
        survey = self._survey((*standing, replace(amendment, begin=self._scenario.duration)), t)
        targets = [n for n, target in enumerate(self._scenario.targets) if target.exists(t, math.inf)]
        if doubtful := [target for target in targets if not survey.reaches(target)]:
            before, after = self._survey(standing, t), self._survey((*standing, amendment), t)
            for n in doubtful:
                if before.reaches(n) and not after.reaches(n):
                    raise InputError(f"the zone would cover or shut off all of target {n}. Move that first.")
        lead, inside = survey.time_to_clear(zone, self._whereabouts)
        if inside:
            notes.append(f"Inside it now: {listed(inside)}. A robot that is stopped or parked cannot leave.")
        deed = f"{'replaces' if name in names else 'adds'} the zone {name!r}"
        return Draft(amendment, deed, lead, tuple(notes))

    def _survey(self, amendments: tuple[Amendment, ...], t: float) -> Survey:
        return Survey(*self._amender.prepared(amendments), self._whereabouts(), t)
