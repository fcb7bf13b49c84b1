"""Which sector a robot should serve, by what it has heard of the others."""

import dataclasses
import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.control.params import ControlParams
from sparseswarm.planning.assignment import Group, RoomContext, standby_distance
from sparseswarm.planning.cells.bidders import Membership
from sparseswarm.planning.cells.coarse_room import coarse
from sparseswarm.planning.cells.gossip import Entries, View
from sparseswarm.planning.cells.making_way import out_of_the_way, spacing_shift
from sparseswarm.planning.cells.sectors import LANDMARKS, Sector, sectors_of
from sparseswarm.planning.configuration_space import ConfigurationSpace, groups_of
from sparseswarm.planning.free_space import FreeSpace
from sparseswarm.planning.goal_spacing import Confine
from sparseswarm.planning.passing import Passing
from sparseswarm.planning.shortest_paths import path_lengths
from sparseswarm.planning.size_classes import size_classes
from sparseswarm.planning.visibility_graph import PathTable, Roadmap
from sparseswarm.world.world import World

SAMPLES_A_ROBOT = 32
MIN_SAMPLES = 600
DRIFT = 0.1  # In goal spacings. The samples are kept while nothing in the world has moved further.
HYSTERESIS = 1.0  # In clearances: a robot's own sector counts as about half of this nearer.
ARRIVING = 0.5  # A robot below this share of its top speed keeps its goal apart from the others.
OUT_OF_REACH = 100.0  # The cost of a metre that a robot cannot get nearer, in metres of path.


class RoomSectors:
    def __init__(self, sectors: list[Sector], time: float) -> None:
        self.sectors = sectors
        self.time = time  # Of the samples.
        count = min(max(LANDMARKS // len(sectors), 1), 8)
        self.landmarks = np.array([sector.landmarks(count) for sector in sectors])  # [sector, landmark, axis]
        self.places = np.repeat(np.arange(len(sectors)), [sector.robots for sector in sectors])
        self._tables: dict[Roadmap, tuple[RoomContext, PathTable, Floats]] = {}

    def sector_at(self, points: Floats) -> Ints:
        nearest = cdist(points, self.landmarks.reshape(-1, 2)).argmin(axis=1)
        return np.asarray(nearest // self.landmarks.shape[1])

    def distances(self, context: RoomContext, starts: Floats) -> Floats:
        """[start, sector], for robots of the room of `context`."""
        if context.roadmap not in self._tables:
            landmarks = self.landmarks.reshape(-1, 2)
            short = np.linalg.norm(context.confine(landmarks) - landmarks, axis=1)
            room = coarse(context)
            table = room.roadmap.table_by_goals(room.confine(landmarks))
            penalties = OUT_OF_REACH * np.maximum(short - standby_distance(context.params), 0.0)
            self._tables[context.roadmap] = room, table, penalties
        room, table, penalties = self._tables[context.roadmap]
        lengths = path_lengths(table, room.confine(starts)) + penalties
        return np.asarray(lengths.reshape(len(starts), len(self.sectors), -1).min(axis=2))


class SectorChoice(NamedTuple):
    room: RoomSectors
    sector: Sector
    claim: tuple[float, float]  # The sector, as an entry names it.
    membership: Membership
    own: RoomContext  # The room of this robot's size.
    shift: Floats  # From its cell's goal, to leave room for the others' bodies.
    confine: Confine  # Then moves the goal into that room, and out of the way.


class SectorChooser:
    """It keeps only what follows from the mission and the parked robots, so robots may share one."""

    def __init__(self, world: World, params: ControlParams) -> None:
        self.world = world
        self.params = params
        self._classes = size_classes(params)
        self._spaces = [
            ConfigurationSpace(world, size.params, params.clearance / 2) for size in self._classes
        ]
        self._space: FreeSpace | None = None  # These two are what the rooms' sectors were made for.
        self._phase: Hashable = None
        self._rooms: dict[Hashable, RoomSectors | None] = {}

    def choose(self, view: View, passing: Passing, t: float) -> SectorChoice | None:
        """None if the robot has no room, or its room has no target. `passing` is the robot's own."""
        me, entries, driven, unheard = view
        positions = np.column_stack([entries["x"], entries["y"]])
        errors = entries["parked"].astype(float)
        for space in self._spaces:
            space.park(positions, errors >= 0, errors)
        robots = np.flatnonzero(driven)
        if not (located := self._spaces[0].locate(positions[robots], t)):
            return None
        homes, starts = located
        home = int(homes[np.searchsorted(robots, me)])
        shared = self._spaces[0].context(home, np.unique(homes), t)
        groups = [Group(shared, robots[homes == home], starts[homes == home])]
        elsewhere = driven.copy()
        elsewhere[groups[0].robots] = False
        if len(self._classes) > 1:
            groups = groups_of(self._classes, self._spaces, groups[0].robots, positions, t)
        own = next((group.context for group in groups if me in group.robots), None)
        count = sum(len(group.robots) for group in groups) + unheard
        if own is None or (room := self._sectors_in(shared, count)) is None:
            return None
        index = self._assign(view, groups, room) if len(room.sectors) > 1 else 0
        sector = room.sectors[index]
        _ = sector.graph  # It is slow, and a round must not wait for it.
        goals = np.where((driven & ~elsewhere)[:, None], self._points(entries, "goal"), np.nan)
        arriving = entries["speed"][me] < ARRIVING * own.params.limits.max_speed
        shift = spacing_shift(me, goals, self.params.clearances, own.confine) if arriving else np.zeros(2)
        aside = out_of_the_way(passing, me, groups, goals) if len(self._classes) > 1 else None
        landmarks = room.landmarks - self.world.low
        claim = tuple(landmarks[index, 0].tolist())
        return SectorChoice(
            room, sector, claim, Membership(elsewhere, landmarks, index), own, shift, aside or own.confine
        )

    def _sectors_in(self, context: RoomContext, robots: int) -> RoomSectors | None:
        t = self._sample_time(context.t)
        if context.space is not self._space or self.world.phase(t) != self._phase:
            self._space = context.space
            self._phase = self.world.phase(t)
            self._rooms = {}
        key = context.roadmap.room, tuple(context.occupied.tolist()), robots
        if key not in self._rooms:
            count = max(MIN_SAMPLES, SAMPLES_A_ROBOT * self.world.scenario.count)
            samples = dataclasses.replace(context, t=t).samples(count)
            self._rooms[key] = (
                RoomSectors(sectors_of(coarse(context), samples, robots), t) if len(samples.points) else None
            )
        return self._rooms[key]

    def _sample_time(self, t: float) -> float:
        """It depends on t alone, so that all robots have the same samples, whenever each has made them."""
        if not self.world.fastest:
            return t
        span = DRIFT * self.params.goal_spacing / self.world.fastest
        moments = (math.nextafter(moment, math.inf) for moment in self.world.moments if moment < t)
        return max([t // span * span, *moments])

    def _assign(self, view: View, groups: list[Group], room: RoomSectors) -> int:
        """The robots' sectors have the least sum of squared distances. Each robot acts only on its own."""
        robots = np.concatenate([group.robots for group in groups])
        distances = np.vstack([room.distances(group.context, group.starts) for group in groups])
        costs = distances**2
        entries = view.entries[robots]
        claims = self._points(entries, "sector")
        rows = np.flatnonzero(np.isfinite(claims).all(axis=1))
        present = room.sector_at(claims[rows])
        # Robots that travel side by side would swap to and fro, and an old entry puts its robot behind.
        params = self.params
        ages = np.maximum(view.entries["tick"][view.me] - entries["tick"][rows], 0)
        strides = 2 * (params.plan_ticks + ages) * params.limits.dt * entries["speed"][rows]
        credits = HYSTERESIS * params.clearance + strides
        costs[rows, present] -= credits * (distances[rows, present] + params.clearance)
        places = linear_sum_assignment(costs[:, room.places])[1]
        return int(room.places[places[robots == view.me][0]])

    def _points(self, entries: Entries, name: str) -> Floats:
        return np.asarray(np.column_stack([entries[f"{name}_x"], entries[f"{name}_y"]]) + self.world.low)
