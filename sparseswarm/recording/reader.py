"""Reading a recording into a Run: a whole one, or one that a crash has torn."""

import dataclasses
import math
import os
from array import array
from collections.abc import Callable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from sparseswarm._util.arrays import Bools, Floats, to_points
from sparseswarm.errors import InputError
from sparseswarm.recording import topics
from sparseswarm.recording.cell_history import in_order, thinned_cells
from sparseswarm.recording.part_files import entries_of, parts_in
from sparseswarm.recording.spill_array import SpillArray
from sparseswarm.recording.topics import AMENDMENTS, RECORDING, SWARM, Event, Health
from sparseswarm.run import CellOutline, Run
from sparseswarm.scenario.live_edits import Amendment, amended
from sparseswarm.scenario.model import Mission

MAX_BYTES = 16_000_000  # Of one array in memory.
CELL_BYTES = 500  # About what an outline takes.


class Recording(NamedTuple):
    """All that was recorded of a run of K ticks. The mission's scenario includes every live edit."""

    mission: Mission
    run: Run
    events: list[Event]
    health: list[Health]  # The last report of each process.
    timing: Floats | None = None  # (K, 2) seconds: each tick's longest `compute` and `delay`, or NaN.
    unverified: tuple[int, ...] = ()  # As in the last tick.

    @property
    def complete(self) -> bool:
        return len(self.run.times) > self.mission.scenario.steps or self.mission.mode == "evaluate"


def load_run(folder: str | os.PathLike[str]) -> Run:
    """The run that `run` or `simulate` recorded in a folder. One that crashed ends at its last whole tick."""
    recording = read_recording(Path(folder), in_memory=True)
    return dataclasses.replace(recording.run, _recording=recording)


def read_recording(folder: Path, in_memory: bool = False) -> Recording:
    """From `run.mcap`, or from the processes' own files if the run never got to merge them.

    Unless `in_memory`, a large run's (K, N, 2) arrays stay on disk. Index them, a few ticks at a time.
    Its cells are then thinned too.
    """
    paths = [path for path in (folder, folder / RECORDING) if path.is_file()] or parts_in(folder)
    if not paths:
        raise InputError(f"{folder}: holds no {RECORDING}. Name the folder that `run` or `simulate` wrote.")
    assembler = RunAssembler(folder, math.inf if in_memory else MAX_BYTES)
    for path in paths:
        assembler.read(path)
    return assembler.recording()


class TickRecord(msgspec.Struct):
    """A Tick. Its points are read as tuples, which is four times as quick as lists."""

    t: float
    positions: list[tuple[float, float]]
    measured: list[tuple[float | None, float | None]]
    velocities: list[tuple[float, float]]
    feasible: bool
    parked: tuple[int, ...] = ()
    absent: tuple[int, ...] = ()
    unverified: tuple[int, ...] = ()
    yaws: tuple[float | None, ...] = ()


class TimingRecord(msgspec.Struct):
    """What a Belief or a Timing says of the loop."""

    t: float
    compute: float = 0.0
    delay: float = 0.0


class RunAssembler:
    """Puts a run together from messages. It keeps their numbers and no more."""

    def __init__(self, folder: Path, max_bytes: float) -> None:
        self._events: list[Event] = []
        self._health: dict[tuple[str, int], Health] = {}
        self._folder = folder
        self._count = 0
        self._mission: Mission | None = None
        self._amendments: list[Amendment] = []
        self._times = array("d")
        self._feasible = bytearray()
        self._positions, self._measured, self._velocities = (SpillArray(max_bytes) for _ in range(3))
        self._yaws = SpillArray(max_bytes)
        self._turning = False  # Whether the ticks have yaws.
        self._parked = array("q")  # Indices into a flattened (K, N) array.
        self._absent = array("q")
        self._cells: list[CellOutline] = []
        self._max_cells = max_bytes / CELL_BYTES
        self._unverified: tuple[int, ...] = ()
        self._slowest: dict[float, tuple[float, float]] = {}

    def read(self, path: Path) -> None:
        handlers: dict[str, tuple[type, Callable[[Any], None]]] = {
            topics.MISSION: (Mission, self._on_mission),
            AMENDMENTS: (Amendment, self._amendments.append),
            SWARM: (TickRecord, self._on_tick),
            topics.EVENTS: (Event, self._events.append),
            topics.HEALTH: (Health, self._on_health),
            topics.TIMING: (TimingRecord, self._on_timing),
            topics.AGENTS: (TimingRecord, self._on_timing),
            topics.CELLS: (CellOutline, self._on_cell),
        }
        for _, channel, message in entries_of(path):
            topic = channel.topic[: channel.topic.find("/", 1) + 1] or channel.topic  # Less a robot's name.
            if topic in handlers:
                kind, handle = handlers[topic]
                try:
                    handle(msgspec.json.decode(message.data, type=kind, dec_hook=to_points))
                except (ValueError, msgspec.DecodeError, RecursionError) as error:
                    raise InputError(
                        f"{path}: {channel.topic} is damaged ({error}). Use another copy."
                    ) from None

    def recording(self) -> Recording:
        folder = self._folder
        if not self._mission or not self._times:
            raise InputError(f"{folder}: the recording holds no tick. The run ended before the robots moved.")
        try:
            scenario = amended(self._mission.scenario, self._amendments)
        except (LookupError, ValueError):
            raise InputError(f"{folder}: {AMENDMENTS} is damaged. Use another copy.") from None
        if (count := scenario.count) != self._count:
            raise InputError(f"{folder}: {SWARM} is damaged (it is not of {count} robots). Use another copy.")
        if any(not 0 <= cell.robot < count for cell in self._cells):
            raise InputError(f"{folder}: {topics.CELLS} is damaged (it names no robot). Use another copy.")
        shape = len(self._times), count, 2
        run = Run(
            scenario=scenario,
            seed=self._mission.seed,
            times=np.array(self._times),
            positions=self._positions.array(shape),
            measured=self._measured.array(shape),
            velocities=self._velocities.array(shape),
            feasible=np.frombuffer(self._feasible, bool),
            parked=self._flags(self._parked),
            absent=self._flags(self._absent),
            yaws=self._yaws.array(shape[:2]) if self._turning else np.empty(0),
            _cells=in_order(self._cells),
        )
        events = sorted(self._events, key=lambda event: event.t)
        timing = np.array([self._slowest.get(round(t, 6), (np.nan, np.nan)) for t in self._times])
        mission = replace(self._mission, scenario=scenario)
        return Recording(mission, run, events, [*self._health.values()], timing, self._unverified)

    def _on_mission(self, mission: Mission) -> None:
        self._mission = mission

    def _on_tick(self, tick: TickRecord) -> None:
        vectors: list[Sequence[Any]] = [tick.positions, tick.measured, tick.velocities]
        count = self._count = self._count or len(tick.positions)
        known = all(0 <= robot < count for robot in (*tick.parked, *tick.absent, *tick.unverified))
        if not (count and known) or any(len(vector) != count for vector in vectors):
            raise ValueError(f"a tick is not of {count} robots")
        for rows, vector in zip((self._positions, self._measured, self._velocities), vectors, strict=True):
            rows.append(np.fromiter(chain.from_iterable(vector), float, 2 * count))  # None becomes NaN.
        self._turning = self._turning if self._times else bool(tick.yaws)
        if len(tick.yaws) != count * self._turning:
            raise ValueError(f"a tick's yaws are not of {count} robots")
        self._yaws.append(np.array(tick.yaws, float))
        offset = len(self._times) * count
        self._parked.extend(offset + robot for robot in tick.parked)
        self._absent.extend(offset + robot for robot in tick.absent)
        self._unverified = tick.unverified
        self._times.append(tick.t)
        self._feasible.append(tick.feasible)

    def _on_cell(self, cell: CellOutline) -> None:
        if cell.t < 0 or bool(cell.rings) != bool(cell.goal):
            raise ValueError("a cell has no time, or only one of an outline and a goal")
        if not all(len(ring) > 2 and np.isfinite(ring).all() for ring in cell.rings):
            raise ValueError("a cell's outline is no polygon")
        self._cells.append(cell)
        if len(self._cells) > 2 * self._max_cells:
            self._cells = thinned_cells(self._cells, int(self._max_cells))
            self._max_cells = max(self._max_cells, len(self._cells))

    def _flags(self, places: Sequence[int]) -> Bools:
        flags = np.zeros((len(self._times), self._count), bool)
        flags.put(places, True)
        return flags

    def _on_health(self, health: Health) -> None:
        self._health[health.source, health.incarnation] = health

    def _on_timing(self, timed: TimingRecord) -> None:
        compute, delay = self._slowest.get(t := round(timed.t, 6), (0.0, 0.0))
        self._slowest[t] = max(compute, timed.compute), max(delay, timed.delay)
