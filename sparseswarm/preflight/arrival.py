"""Whether each robot can get to the targets, and in time."""

import math
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace
from scipy.spatial.distance import cdist

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm._util.formatting import counted, listed, metres
from sparseswarm.control.params import ControlParams
from sparseswarm.planning.assignment import standby_distance
from sparseswarm.planning.reachability import Reachability
from sparseswarm.planning.room_lookup import nearest_rooms
from sparseswarm.planning.size_classes import size_classes
from sparseswarm.preflight.advice import NOTABLE, Advice
from sparseswarm.preflight.walking import Distances, Walk, distances_in, longest_walk
from sparseswarm.scenario.geometry import areas, shape_of
from sparseswarm.scenario.model import Scenario, Zone
from sparseswarm.world.distance_queries import outlines_of
from sparseswarm.world.world import Samples, World

PASSAGE = 2.2  # Clearances. The planner's outlines are a little too large, so two are not quite enough.
AMPLE = 1.5  # Times the walk at top speed, for getting round corners and each other.


def lasting_zones(scenario: Scenario, begin: float, end: float) -> dict[int, Zone]:
    """The zones that cover the same ground, at least, from one time to another."""
    zones = ((n, zone) for n, zone in enumerate(scenario.zones) if zone.exists(begin) and zone.exists(end))
    return {n: replace(zone, begin=0.0, end=None, growth=0.0) for n, zone in zones if not zone.speed}


class Rooms:
    """The separate parts of free space that robots start in, among zones that never change.

    They are those of one size, which also bound the larger robots. `robots` are all of these.
    """

    def __init__(self, scenario: Scenario, robots: Ints, params: ControlParams) -> None:
        self._count = scenario.count
        self._robots = robots
        self._scenario = scenario = replace(scenario, robots=scenario.robots.subset(robots))
        self._params = params
        self._reach = Reachability(scenario, params)
        self._polygons = areas(self._reach.guarded.near)
        self._outlines = outlines_of([shape_of(room) for room in self._polygons])
        self._every = np.arange(len(self._polygons))
        self._homes = np.zeros(self._count, int)
        self._homes[robots] = nearest_rooms(self._outlines, self._every, scenario.robots.positions)[0]
        self._distances: dict[int, Distances] = {}
        self._close = standby_distance(params)

    def on_target(self, key: str, samples: Samples, certain: bool) -> Iterator[Advice]:
        """The part of one target that no robot can get to."""
        reach = self._reach
        if (reached := reach.guarded.share(samples, self._close)) < 1 - NOTABLE:
            text = f"{1 - reached:.0%} of it is out of reach" if reached else "has no reachable mass"
            impossible = certain and not reach.body.near.is_empty and not reach.body.share(samples)
            shut = "walls or zones shut it off from the starts. Move it, or open a way."
            cause, place = self._narrow_gap(reach, samples, reached) or (shut, None)
            yield Advice(key, f"{text}: {cause}", impossible, place)

    def masses(self, samples: Samples) -> Floats:
        """The share of the targets in each room."""
        rooms, near = self._rooms_of(samples)
        return np.bincount(rooms[near], samples.weights[near], len(self._every)).astype(float)

    def on_robots(self, samples: Samples, reachable: float) -> Iterator[Advice]:
        """The robots whose room holds far less of the `reachable` share of the targets than of the swarm."""
        if not (reachable and self._polygons):
            return
        robots = self._scenario.robots
        count = self._count
        homes = self._homes[self._robots]
        shares = self.masses(samples) / reachable
        surplus = np.bincount(homes, minlength=len(self._every)) - count * shares
        shut_in = (surplus > max(1.5, NOTABLE * count)) | ((surplus > 0.5) & (count * shares < 0.5))
        if not (chosen := np.flatnonzero(shut_in[homes])).size:
            return
        share = shares[shut_in].sum()
        part = f"can get to only {share:.0%} of the target" if share >= 0.005 else "cannot get to the target"
        theirs = replace(self._scenario, robots=robots.subset(chosen))
        x, y = robots.positions[chosen[0]]
        shut = "walls or zones are in the way. Move their starts, or open a way.", (x, y)
        cause, place = self._narrow_gap(Reachability(theirs, self._params), samples, share) or shut
        names = listed(theirs.robots.names)
        yield Advice("robots", f"{counted(len(chosen), 'robot')} ({names}) {part}: {cause}", place=place)

    def parts(self, samples: Samples) -> Iterator[tuple[Ints, Samples]]:
        """The robots and the samples of each room that holds some of both."""
        rooms, near = self._rooms_of(samples)
        homes = self._homes[self._robots]
        for room in np.intersect1d(rooms[near], homes).tolist():
            yield (
                self._robots[homes == room],
                Samples(*(column[near & (rooms == room)] for column in samples)),
            )

    def distances(self, robots: Ints, starts: Floats, goals: Floats) -> Floats:
        """From each of these robots to as near each goal as it can get."""
        lengths = cdist(starts, goals)
        for room in set(self._homes[robots].tolist()) if self._polygons else ():
            if room not in self._distances:
                self._distances[room] = distances_in(self._polygons[room], self._params.clearance / 10)
            here = self._homes[robots] == room
            lengths[here] = self._distances[room](starts[here], goals)
        return lengths

    def _rooms_of(self, samples: Samples) -> tuple[Ints, Bools]:
        """Each sample's nearest room, and whether it counts there. A room that touches none gets none."""
        rooms, distances = nearest_rooms(self._outlines, self._every, samples.points)
        return rooms, (distances <= self._close) & np.isin(rooms, rooms[distances <= self._params.clearance])

    def _narrow_gap(
        self, reach: Reachability, samples: Samples, reached: float
    ) -> tuple[str, tuple[float, float] | None] | None:
        """Its description and its place, if a thinner robot would get to more of the target."""
        if reach.point.share(samples) < reached + NOTABLE / 2:
            return None
        where = "the way there"
        place = None
        if neck := reach.widest_neck():
            where = f"the gap of about {metres(neck.width)} at ({neck.x:.6g}, {neck.y:.6g})"
            place = neck.x, neck.y
        need = f"A robot needs about {metres(PASSAGE * self._params.clearance)} with its margins"
        remedy = "Widen the gap, or lower robots.radius, robots.max_speed or the noise."
        return f"{where} is too narrow. {need}. {remedy}", place


class FleetRooms:
    """The rooms of each size of robot, from the smallest up."""

    def __init__(self, scenario: Scenario, params: ControlParams) -> None:
        self._robots = scenario.robots
        self._classes = size_classes(params)
        self._rooms = [
            Rooms(scenario, np.sort(np.concatenate([one.robots for one in self._classes[n:]])), size.params)
            for n, size in enumerate(self._classes)
        ]

    def on_target(self, key: str, samples: Samples, certain: bool) -> Iterator[Advice]:
        return self._rooms[0].on_target(key, samples, certain)

    def on_robots(self, samples: Samples) -> list[Advice]:
        reachable = float(self._rooms[0].masses(samples).sum())
        return list(
            dict.fromkeys(one for rooms in self._rooms for one in rooms.on_robots(samples, reachable))
        )

    def walks(self, samples: Samples) -> list[Walk]:
        """The longest in each room that holds some of the targets."""
        return [longest_walk(self._robots, *part, self._distances) for part in self._rooms[0].parts(samples)]

    def _distances(self, robots: Ints, goals: Floats) -> Floats:
        lengths = np.empty((len(robots), len(goals)))
        for size, rooms in zip(self._classes, self._rooms, strict=True):
            ours = np.isin(robots, size.robots)
            lengths[ours] = rooms.distances(robots[ours], self._robots.positions[robots[ours]], goals)
        return lengths


class Arrival:
    """Free space is worked out once for each set of zones that last."""

    def __init__(self, world: World, params: ControlParams) -> None:
        self._world = world
        self._params = params
        self._rooms: dict[tuple[int, ...], FleetRooms] = {}

    def rooms_until(self, end: float) -> FleetRooms:
        scenario = self._world.scenario
        walls = lasting_zones(scenario, 0.0, end)
        if tuple(walls) not in self._rooms:
            self._rooms[tuple(walls)] = FleetRooms(
                replace(scenario, zones=tuple(walls.values())), self._params
            )
        return self._rooms[tuple(walls)]

    def advice(self) -> list[Advice]:
        """The swarm is judged just before each target goes. Of each kind of fault, the latest is named."""
        scenario = self._world.scenario
        ends = {min(scenario.duration, one.end or math.inf): n for n, one in enumerate(scenario.targets)}
        shut_in = late = list[Advice]()
        for end, index in sorted(ends.items()):
            if not len((samples := self._world.samples(math.nextafter(end, 0), 2000)).points):
                continue
            if scenario.control.guard:
                shut_in = self.rooms_until(end).on_robots(samples) or shut_in
                walks = self.rooms_until(end).walks(samples)
            else:  # Nothing has a body, so nothing is in the way.
                walks = [longest_walk(scenario.robots, np.arange(scenario.count), samples, self._straight)]
            late = list(self._on_time(max(walks, default=Walk(0.0, 0.0, 0)), end, index)) or late
        return shut_in + late

    def _straight(self, robots: Ints, goals: Floats) -> Floats:
        return cdist(self._world.scenario.robots.positions[robots], goals)

    def _on_time(self, walk: Walk, end: float, target: int) -> Iterator[Advice]:
        scenario = self._world.scenario
        robots = scenario.robots
        seconds, length, robot = walk
        lag = robots.column("response_time")[robot] + robots.column("latency")[robot]
        needed = seconds / (math.sqrt(2) if self._params.limits.box_constraint else 1) + lag
        # Robots wait at their starts for the first target. They may be anywhere when a later one begins.
        time = end - min(one.begin for one in scenario.targets)
        if length > 0 and needed > time:
            key = "duration" if end == scenario.duration else f"target[{target}]"
            fault = "is too short" if key == "duration" else "ends too soon"
            way = f"{robots.names[robot]} has at least {metres(length)} to go"
            times = f"which takes {_seconds(needed)} at top speed, and it has {_seconds(time)}"
            yield Advice(key, f"{fault}: {way}, {times}. Allow {_seconds(AMPLE * needed)} or more.")


def _seconds(time: float) -> str:
    return f"{time:.3g} s" if time < 999.5 else f"{time:,.0f} s"
