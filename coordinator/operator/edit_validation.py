"""Checks that a live edit can work, and finds when it can begin. This is slow, so it runs on a worker."""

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
from sparseswarm.planning.size_classes import size_classes
from sparseswarm.scenario.geometry import areas, geometry_of, shape_of
from sparseswarm.scenario.live_edits import Amendment, middle_of, moved, zones_in_force
from sparseswarm.scenario.live_zones import read_zone
from sparseswarm.scenario.model import Scenario, Zone
from sparseswarm.world.distance_queries import outlines_of
from sparseswarm.world.edited_world import AmendedWorld
from sparseswarm.world.walls_and_zones import blocked
from sparseswarm.world.world import World

from .requests import AddZone, Edit, MoveTarget, RemoveZone

TRIAL_REVISION = 2**62  # Of an edit that is being validated: later than any other.
MAX_ZONE_VERTICES = 1000  # A finer outline is simplified, outward.
TARGET_SAMPLES = 500


class ValidEdit(NamedTuple):
    """An edit that lacks only its revision and its times."""

    amendment: Amendment
    action: str  # As in "the console ...".
    lead_time: float = 0.0  # The seconds that robots need to get clear.
    notes: tuple[str, ...] = ()


class Reachability:
    """The free space of a world at one moment, and the part of it that the robots are in."""

    def __init__(self, world: AmendedWorld, params: ControlParams, positions: Floats, t: float) -> None:
        self._world = world
        self._params = params
        self._t = t
        scenario = world.scenario
        zones = tuple(_frozen_at(zone, t) for zone in scenario.zones if zone.exists(t))
        now = replace(scenario, robots=replace(scenario.robots, positions=positions), zones=zones)
        self._classes = size_classes(params)
        self._rooms = [ReachableRooms(now, size.params.clearance) for size in self._classes]

    def reaches(self, target: int) -> bool:
        """Whether robots can get to any of a target, now or when it begins."""
        t = max(self._t, self._world.scenario.targets[target].begin)
        samples = self._world.only(target).samples(t, TARGET_SAMPLES)
        return bool(len(samples.points) and self._rooms[0].share(samples, self._params.goal_spacing / 2))

    def time_to_clear(self, zone: Zone, latest_positions: Callable[[], Floats]) -> tuple[float, list[str]]:
        """The seconds until a new zone is surely empty, and the robots that are in it."""
        scenario = self._world.scenario
        limits = self._params.limits
        spaces = [[shape_of(room) for room in (*areas(one.near), *areas(one.far))] for one in self._rooms]
        if not all(spaces):
            raise InputError("the zone would leave no free space. Make it smaller.")
        frozen = _frozen_at(zone, self._t)
        positions = latest_positions()
        area = geometry_of(frozen.shape)
        points = shapely.points(positions)
        depths = shapely.distance(points, area.boundary) if area.area else np.zeros(len(points))
        gaps = np.where(area.covers(points), -depths, area.distance(points)) - frozen.radius
        gaps -= scenario.robots.radii
        # An agent that has not heard of the zone drives on until its lease and its last command run out.
        reaction_time = min(scenario.control.lease, 1.0) + limits.lifetime
        overrun = (limits.max_true_speed + zone.speed) * reaction_time + limits.margin
        inside = np.flatnonzero(gaps < 0)
        distances = overrun - gaps
        if (distances <= 0).all():
            return 0.0, []
        exits = positions.copy()
        for size, rooms in zip(self._classes, spaces, strict=True):
            ours = np.intersect1d(inside, size.robots)
            exits[ours] = room_entries(outlines_of(rooms), self._world.hazards, self._t, positions[ours])[1]
        for robot, (x, y) in zip(inside, exits[inside], strict=True):
            distance = math.dist(positions[robot], (x, y))
            x0, y0 = positions[robot]
            detour = distance > 2 * self._params.clearance + zone.speed * limits.flight_time - gaps[robot]
            walled = blocked(self._world.hazards, self._t, x0, y0, x, y)
            no_exit = walled or not scenario.control.guard or (detour and not scenario.control.guidance)
            distances[robot] = math.inf if no_exit else overrun + distance
        if trapped := [scenario.robots.names[robot] for robot in np.flatnonzero(np.isinf(distances))]:
            why = "no straight way out" if scenario.control.guard else "no guard to lead the way out"
            raise InputError(f"{listed(trapped)} would be in the zone with {why}. Move the target first.")
        travel_time = 1.5 * float((distances / (scenario.robots.max_speeds - zone.speed)).max())
        lead_time = reaction_time + travel_time + 2 / limits.planning_rate + limits.max_lag
        return lead_time, [scenario.robots.names[robot] for robot in inside]


class EditValidator:
    """`world` and `params` are the scenario file's, before any live edit.

    `latest_positions` gives (N, 2) metres in the world frame. It is called on the worker's thread, as late
    as it can be, since robots move on while an edit is validated.
    """

    def __init__(self, world: World, params: ControlParams, latest_positions: Callable[[], Floats]) -> None:
        self._scenario = world.scenario
        self._params = params
        self._rebuilder = WorldRebuilder(world, params)
        self._latest_positions = latest_positions

    def validate(self, edit: Edit, applied: tuple[Amendment, ...], t: float) -> ValidEdit | str:
        """The edit on top of those `applied`, at mission time `t`, or else the reason why it cannot work."""
        try:
            return self._validate(edit, applied, t)
        except InputError as error:
            return str(error)
        except Exception as error:  # No shape, however odd, may take the coordinator down.
            return f"the change cannot be worked out ({error!r:.200}). Try a simpler shape."

    def _validate(self, edit: Edit, applied: tuple[Amendment, ...], t: float) -> ValidEdit:
        if (method := method_named(self._scenario.control.method)).open_loop:
            remedy = "Choose another method to change it during a run."
            raise InputError(f"{method.name} plans the whole mission before it starts. {remedy}")
        versions = (one for one in zones_in_force(self._scenario, applied) if one.zone.exists(t, math.inf))
        names = list(dict.fromkeys(version.name for version in versions))
        match edit:
            case MoveTarget():
                return self._move(edit, applied, t)
            case AddZone():
                return self._add(edit, names, applied, t)
            case RemoveZone(name=name) if name in names:
                return ValidEdit(Amendment(TRIAL_REVISION, t, t, name), f"removes the zone {name!r}")
        there = f"Give one of {listed(names)}." if names else "There is none to remove."
        raise InputError(f"there is no zone {edit.name!r}. {there}")

    def _move(self, move: MoveTarget, applied: tuple[Amendment, ...], t: float) -> ValidEdit:
        targets = self._scenario.targets
        x, y = move.to
        if move.target >= len(targets):
            raise InputError(f"there is no target {move.target}. Give 0 to {len(targets) - 1}.")
        if not targets[move.target].exists(t, math.inf):
            raise InputError(f"target {move.target} has ended. Move another.")
        dx, dy = (move.to - middle_of(targets[move.target], t)).tolist()
        amendment = Amendment(TRIAL_REVISION, t, t, move.target, shift=(dx, dy))
        if not self._reachability((*applied, amendment), t).reaches(move.target):
            raise InputError("no part of the target would be in free space that robots can reach. Move it.")
        return ValidEdit(amendment, f"moves target {move.target} to ({x:.6g}, {y:.6g})")

    def _add(self, add: AddZone, names: list[str], applied: tuple[Amendment, ...], t: float) -> ValidEdit:
        name = add.name or next(name for n in itertools.count(1) if (name := f"drawn-{n}") not in names)
        if not name.isprintable():
            raise InputError(f"the name {name!r} holds a control character. Give plain text.")
        with warnings.catch_warnings(record=True, action="always", category=ScenarioWarning) as caught:
            zone, excess = _fit(read_zone(add.zone, self._scenario.origin), self._scenario, self._params, t)
        notes = [str(one.message) for one in caught or () if one.category is ScenarioWarning]
        if excess:
            notes.append(f"Its outline was simplified, outward by {excess:.2g} m or so.")
        amendment = Amendment(TRIAL_REVISION, t, t, name, zone)
        # Until it begins, the zone that it replaces is there too.
        reachability = self._reachability((*applied, replace(amendment, begin=self._scenario.duration)), t)
        targets = [n for n, target in enumerate(self._scenario.targets) if target.exists(t, math.inf)]
        if unreached := [target for target in targets if not reachability.reaches(target)]:
            before = self._reachability(applied, t)
            after = self._reachability((*applied, amendment), t)
            for n in unreached:
                if before.reaches(n) and not after.reaches(n):
                    raise InputError(f"the zone would cover or shut off all of target {n}. Move that first.")
        lead_time, inside = reachability.time_to_clear(zone, self._latest_positions)
        if inside:
            notes.append(f"Inside it now: {listed(inside)}. A robot that is stopped or parked cannot leave.")
        action = f"{'replaces' if name in names else 'adds'} the zone {name!r}"
        return ValidEdit(amendment, action, lead_time, tuple(notes))

    def _reachability(self, amendments: tuple[Amendment, ...], t: float) -> Reachability:
        return Reachability(*self._rebuilder.rebuild(amendments), self._latest_positions(), t)


def _fit(zone: Zone, scenario: Scenario, params: ControlParams, t: float) -> tuple[Zone, float]:
    """A zone given as it is at time t, simplified and moved back to t = 0. Also the metres that it grew."""
    robots = scenario.robots
    area = geometry_of(zone.shape)
    units = "GeoJSON is in degrees, longitude first, and all else in metres" if scenario.origin else "metres"
    if zone.speed >= (slowest := robots.max_speeds.min()):
        raise InputError(f"the zone is faster than the robots' {slowest:g} m/s. Slow it down.")
    arena = shapely.box(*np.concatenate(scenario.arena.bounds))
    if not arena.dwithin(area, zone.radius + zone.speed * (scenario.duration - t)):
        raise InputError(f"the zone never touches the arena. Check its units: {units}.")
    if 0 < (size := np.ptp(zone.shape.bounds, axis=0).max()) < robots.radii.min() / 10:
        raise InputError(f"the zone is only {size:.2g} m across. Check its units: {units}.")
    simple = area
    excess = 0.0
    step = params.clearance / 40
    while shapely.get_num_coordinates(simple) > MAX_ZONE_VERTICES:
        step *= 2
        if shapely.get_num_coordinates(area.simplify(step, preserve_topology=False)) <= MAX_ZONE_VERTICES:
            simple = grown(area, step, 10 * step)
            excess = 3 * step
    zone = replace(zone, shape=shape_of(simple)) if excess else zone
    return moved(zone, (-t * zone.velocity[0], -t * zone.velocity[1])), excess


def _frozen_at(zone: Zone, t: float) -> Zone:
    """A static zone with the shape that this one has at time t."""
    shape = moved(zone, (t * zone.velocity[0], t * zone.velocity[1])).shape if zone.speed else zone.shape
    return Zone(shape=shape, radius=zone.radius + t * zone.growth)
