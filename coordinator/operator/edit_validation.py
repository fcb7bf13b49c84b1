"""From an operator's request to an amendment that can work. This is slow, and runs away from the loop."""

import itertools
import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from msgspec.structs import replace

from sparseswarm._util.arrays import Floats
from sparseswarm._util.formatting import listed
from sparseswarm.control.methods.registry import method_named
from sparseswarm.control.params import ControlParams
from sparseswarm.control.reconfigure import WorldRebuilder
from sparseswarm.errors import InputError, ScenarioWarning
from sparseswarm.planning.polygon_offset import grown
from sparseswarm.planning.reachability import ReachableRooms
from sparseswarm.planning.room_lookup import room_entries
from sparseswarm.scenario.geometry import areas, geometry_of, shape_of
from sparseswarm.scenario.live_edits import Amendment, middle_of, moved, zones_in_force
from sparseswarm.scenario.live_zones import read_zone
from sparseswarm.scenario.model import Scenario, Zone
from sparseswarm.world.distance_queries import outlines_of
from sparseswarm.world.edited_world import AmendedWorld
from sparseswarm.world.walls_and_zones import blocked
from sparseswarm.world.world import World

from .requests import AddZone, Change, MoveTarget, RemoveZone

LAST = 2**62  # The revision of an amendment that is on trial.

MAX_VERTICES = 1000  # In one zone. A finer outline is simplified, outward.
SAMPLES = 500


class Draft(NamedTuple):
    """An amendment that lacks only its revision and its times."""

    amendment: Amendment
    deed: str  # As in "the console ...".
    lead: float = 0.0  # The seconds that robots need to get clear.
    notes: tuple[str, ...] = ()


class Survey:
    """The free space of a world at one moment, and the part of it that the robots are in."""

    def __init__(self, world: AmendedWorld, params: ControlParams, positions: Floats, t: float) -> None:
        self._world = world
        self._params = params
        self._t = t
        scenario = world.scenario
        zones = tuple(_standing(zone, t) for zone in scenario.zones if zone.exists(t))
        robots = replace(scenario.robots, positions=positions)
        self._rooms = ReachableRooms(replace(scenario, robots=robots, zones=zones), params.clearance)

    def reaches(self, target: int) -> bool:
        """Whether robots can get to any of a target, now or when it begins."""
        scenario = self._world.scenario
        params = self._params
        alone = self._world.only(target)
        samples = alone.samples(max(self._t, scenario.targets[target].begin), SAMPLES)
        return bool(len(samples.points) and self._rooms.share(samples, params.goal_spacing / 2))

    def time_to_clear(self, zone: Zone, whereabouts: Callable[[], Floats]) -> tuple[float, list[str]]:
        """The seconds until a new zone is surely empty, and the robots that are in it."""
        scenario = self._world.scenario
        params = self._params
        limits = self._params.limits
        rooms = outlines_of([shape_of(room) for room in (*areas(self._rooms.near), *areas(self._rooms.far))])
        if len(rooms.roots) == 1:
            raise InputError("the zone would leave no free space. Make it smaller.")
        now = _standing(zone, self._t)
        positions = whereabouts()
        area = geometry_of(now.shape)
        points = shapely.points(positions)
        depths = shapely.distance(points, area.boundary) if area.area else np.zeros(len(points))
        gaps = np.where(area.covers(points), -depths, area.distance(points)) - now.radius - limits.radius
        # An agent that has not heard of the zone drives on until its lease and its last command run out.
        unaware = min(scenario.control.lease, 1.0) + limits.lifetime
        stray = (limits.max_true_speed + zone.speed) * unaware + limits.margin
        inside = np.flatnonzero(gaps < 0)
        ways = stray - gaps
        if (ways <= 0).all():
            return 0.0, []
        exits = room_entries(rooms, self._world.hazards, self._t, positions[inside])[1]
        for robot, (x, y) in zip(inside, exits, strict=True):
            way = math.dist(positions[robot], (x, y))
            x0, y0 = positions[robot]
            detour = way > 2 * params.clearance + zone.speed / limits.cbf_gain - gaps[robot]
            walled = blocked(self._world.hazards, self._t, x0, y0, x, y)
            lost = walled or not scenario.control.guard or (detour and not scenario.control.guidance)
            ways[robot] = math.inf if lost else stray + way
        if trapped := [scenario.robots.names[robot] for robot in np.flatnonzero(np.isinf(ways))]:
            why = "no straight way out" if scenario.control.guard else "no guard to lead the way out"
            raise InputError(f"{listed(trapped)} would be in the zone with {why}. Move the target first.")
        lead = unaware + 1.5 * float(ways.max()) / (limits.max_speed - zone.speed) + 2 / limits.cbf_gain
        return lead, [scenario.robots.names[robot] for robot in inside]


class Drafting:
    """`world` and `params` are the file's, and `whereabouts` gives the robots' latest positions."""

    def __init__(self, world: World, params: ControlParams, whereabouts: Callable[[], Floats]) -> None:
        self._scenario = world.scenario
        self._params = params
        self._rebuilder = WorldRebuilder(world, params)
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
        if (method := method_named(self._scenario.control.method)).open_loop:
            raise InputError(
                f"{method.name} plans the whole mission before it starts. Choose another method to steer it."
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
        targets = self._scenario.targets
        x, y = move.to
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
            zone, excess = fitted(read_zone(add.zone, self._scenario.origin), self._scenario, self._params, t)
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
        return Survey(*self._rebuilder.rebuild(amendments), self._whereabouts(), t)


def fitted(zone: Zone, scenario: Scenario, params: ControlParams, t: float) -> tuple[Zone, float]:
    """A zone that is sent as it stands at time t, as the scenario holds it. Also how far it was grown."""
    robots = scenario.robots
    area = geometry_of(zone.shape)
    units = "GeoJSON is in degrees, longitude first, and all else in metres" if scenario.origin else "metres"
    if zone.speed >= robots.max_speed:
        raise InputError(f"the zone is faster than the robots' {robots.max_speed:g} m/s. Slow it down.")
    arena = shapely.box(*np.concatenate(scenario.arena.bounds))
    if not arena.dwithin(area, zone.radius + zone.speed * (scenario.duration - t)):
        raise InputError(f"the zone never touches the arena. Check its units: {units}.")
    if 0 < (size := np.ptp(zone.shape.bounds, axis=0).max()) < robots.radius / 10:
        raise InputError(f"the zone is only {size:.2g} m across. Check its units: {units}.")
    simple = area
    excess = 0.0
    step = params.clearance / 40
    while shapely.get_num_coordinates(simple) > MAX_VERTICES:
        step *= 2
        if shapely.get_num_coordinates(area.simplify(step, preserve_topology=False)) <= MAX_VERTICES:
            simple = grown(area, step, 10 * step)
            excess = 3 * step
    zone = replace(zone, shape=shape_of(simple)) if excess else zone
    return moved(zone, (-t * zone.velocity[0], -t * zone.velocity[1])), excess


def _standing(zone: Zone, t: float) -> Zone:
    """A zone that stands for ever as this one is at time t."""
    shape = moved(zone, (t * zone.velocity[0], t * zone.velocity[1])).shape if zone.speed else zone.shape
    return Zone(shape=shape, radius=zone.radius + t * zone.growth)
