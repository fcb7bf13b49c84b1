"""A run put together from messages. It keeps their numbers and no more."""

from array import array
from collections.abc import Callable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from sparseswarm._util.arrays import Bools, Floats, to_points
from sparseswarm.errors import InputError
from sparseswarm.recording.part_files import entries_of
from sparseswarm.recording.spill_array import Shelf
from sparseswarm.recording.topics import (
    AGENTS,
    AMENDMENTS,
    EVENTS,
    HEALTH,
    MISSION,
    SWARM,
    TIMING,
    Event,
    Health,
)
from sparseswarm.run import Run
from sparseswarm.scenario.live_edits import Amendment, amended
from sparseswarm.scenario.model import Mission


class Row(msgspec.Struct):
    """A Tick. Its points are read as tuples, which is four times as quick as lists."""

    t: float
    positions: list[tuple[float, float]]
    measured: list[tuple[float | None, float | None]]
    velocities: list[tuple[float, float]]
    feasible: bool
    parked: tuple[int, ...] = ()
    absent: tuple[int, ...] = ()


class Timed(msgspec.Struct):
    """What a Belief or a Timing says of the loop."""

    t: float
    compute: float = 0.0
    delay: float = 0.0


class Gathering:
    def __init__(self, folder: Path, most_bytes: float) -> None:
        self.events: list[Event] = []
        self.health: dict[tuple[str, int], Health] = {}
        self._folder = folder
        self._count = 0
        self._mission: Mission | None = None
        self._amendments: list[Amendment] = []
        self._times = array("d")
        self._feasible = bytearray()
        self._positions, self._measured, self._velocities = (Shelf(most_bytes) for _ in range(3))
        self._parked, self._absent = array("q"), array("q")  # Places in a flattened (K, N) array.
        self._slowest: dict[float, tuple[float, float]] = {}

    def read(self, path: Path) -> None:
        takers: dict[str, tuple[type, Callable[[Any], None]]] = {
            MISSION: (Mission, self._take_mission),
            AMENDMENTS: (Amendment, self._amendments.append),
            SWARM: (Row, self._take_tick),
            EVENTS: (Event, self.events.append),
            HEALTH: (Health, self._take_health),
            TIMING: (Timed, self._take_timed),
        }
        for _, channel, message in entries_of(path):
            if (topic := TIMING if channel.topic.startswith(AGENTS) else channel.topic) in takers:
                kind, take = takers[topic]
                try:
                    take(msgspec.json.decode(message.data, type=kind, dec_hook=to_points))
                except (ValueError, msgspec.DecodeError, RecursionError) as error:
                    raise InputError(
                        f"{path}: {channel.topic} is damaged ({error}). Use another copy."
                    ) from None

    def mission_and_run(self) -> tuple[Mission, Run]:
        folder = self._folder
        mission = self._mission
        if not mission or not self._times:
            raise InputError(f"{folder}: the recording holds no tick. The run ended before the robots moved.")
        try:
            mission = replace(mission, scenario=amended(mission.scenario, self._amendments))
        except (LookupError, ValueError):
            raise InputError(f"{folder}: {AMENDMENTS} is damaged. Use another copy.") from None
        if (count := mission.scenario.count) != self._count:
            raise InputError(f"{folder}: {SWARM} is damaged (it is not of {count} robots). Use another copy.")
        shape = len(self._times), count, 2
        return mission, Run(
            scenario=mission.scenario,
            seed=mission.seed,
            times=np.array(self._times),
            positions=self._positions.array(shape),
            measured=self._measured.array(shape),
            velocities=self._velocities.array(shape),
            feasible=np.frombuffer(self._feasible, bool),
            parked=self._flags(self._parked),
            absent=self._flags(self._absent),
        )

    def timing(self, times: Floats) -> Floats:
        return np.array([self._slowest.get(round(t, 6), (np.nan, np.nan)) for t in times.tolist()])

    def _take_mission(self, mission: Mission) -> None:
        self._mission = mission

    def _take_tick(self, tick: Row) -> None:
        vectors: list[Sequence[Any]] = [tick.positions, tick.measured, tick.velocities]
        count = self._count = self._count or len(tick.positions)
        known = all(0 <= robot < count for robot in (*tick.parked, *tick.absent))
        if not (count and known) or any(len(vector) != count for vector in vectors):
            raise ValueError(f"a tick is not of {count} robots")
        for shelf, vector in zip((self._positions, self._measured, self._velocities), vectors, strict=True):
            shelf.append(np.fromiter(chain.from_iterable(vector), float, 2 * count))  # None becomes NaN.
        offset = len(self._times) * count
        self._parked.extend(offset + robot for robot in tick.parked)
        self._absent.extend(offset + robot for robot in tick.absent)
        self._times.append(tick.t)
        self._feasible.append(tick.feasible)

    def _flags(self, places: Sequence[int]) -> Bools:
        flags = np.zeros((len(self._times), self._count), bool)
        flags.put(places, True)
        return flags

    def _take_health(self, health: Health) -> None:
        self.health[health.source, health.incarnation] = health

    def _take_timed(self, timed: Timed) -> None:
        compute, delay = self._slowest.get(t := round(timed.t, 6), (0.0, 0.0))
        self._slowest[t] = max(compute, timed.compute), max(delay, timed.delay)
