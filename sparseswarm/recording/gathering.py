"""A run put together from messages. It keeps their numbers and no more, so memory is that of the arrays."""

from array import array
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from sparseswarm.arrays import Floats, to_points
from sparseswarm.errors import InputError
from sparseswarm.recording.parts import entries_of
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
from sparseswarm.scenario.amendments import Amendment, amended
from sparseswarm.scenario.model import Mission
from sparseswarm.simulation.run import Run
from sparseswarm.simulation.ticks import Tick


class Timed(msgspec.Struct):
    """What a Belief or a Timing says of the loop."""

    t: float
    compute: float = 0.0
    delay: float = 0.0


class Gathering:
    def __init__(self, folder: Path) -> None:
        self.events: list[Event] = []
        self.health: dict[tuple[str, int], Health] = {}
        self._folder, self._count = folder, 0
        self._mission: Mission | None = None
        self._amendments: list[Amendment] = []
        self._times, self._feasible = array("d"), bytearray()
        self._vectors, self._flags = [bytearray() for _ in range(3)], [bytearray() for _ in range(2)]
        self._slowest: dict[float, tuple[float, float]] = {}

    def read(self, path: Path) -> None:
        takers: dict[str, tuple[type, Callable[[Any], None]]] = {
            MISSION: (Mission, self._take_mission),
            AMENDMENTS: (Amendment, self._amendments.append),
            SWARM: (Tick, self._take_tick),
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
        folder, mission, shape = self._folder, self._mission, (len(self._times), self._count)
        if not mission or not self._times:
            raise InputError(f"{folder}: the recording holds no tick. The run ended before the robots moved.")
        try:
            mission = replace(mission, scenario=amended(mission.scenario, self._amendments))
        except (LookupError, ValueError):
            raise InputError(f"{folder}: {AMENDMENTS} is damaged. Use another copy.") from None
        if (count := mission.scenario.count) != self._count:
            raise InputError(f"{folder}: {SWARM} is damaged (it is not of {count} robots). Use another copy.")
        positions, measured, velocities = (np.frombuffer(data).reshape(*shape, 2) for data in self._vectors)
        parked, absent = (np.frombuffer(data, bool).reshape(shape) for data in self._flags)
        times, feasible = np.array(self._times), np.frombuffer(self._feasible, bool)
        run = Run(
            mission.scenario, mission.seed, times, positions, measured, velocities, feasible, parked, absent
        )
        return mission, run

    def timing(self, times: Floats) -> Floats:
        return np.array([self._slowest.get(round(t, 6), (np.nan, np.nan)) for t in times.tolist()])

    def _take_mission(self, mission: Mission) -> None:
        self._mission = mission

    def _take_tick(self, tick: Tick) -> None:
        vectors, lists = (tick.positions, tick.measured, tick.velocities), (tick.parked, tick.absent)
        count = self._count = self._count or len(tick.positions)
        known = all(0 <= robot < count for robots in lists for robot in robots)
        if not known or any(len(vector) != count for vector in vectors):
            raise ValueError(f"a tick is not of {count} robots")
        self._times.append(tick.t)
        self._feasible.append(tick.feasible)
        for data, vector in zip(self._vectors, vectors, strict=True):
            data += vector.tobytes()
        for data, robots in zip(self._flags, lists, strict=True):
            data += bytes(count)
            for robot in robots:
                data[robot - count] = True

    def _take_health(self, health: Health) -> None:
        self.health[health.source, health.incarnation] = health

    def _take_timed(self, timed: Timed) -> None:
        compute, delay = self._slowest.get(t := round(timed.t, 6), (0.0, 0.0))
        self._slowest[t] = max(compute, timed.compute), max(delay, timed.delay)
