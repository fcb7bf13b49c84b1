"""Recordings in: whole ones, and those that a crash has torn."""

import heapq
import math
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from mcap.writer import MCAP0_MAGIC, Writer

from sparseswarm.arrays import Floats
from sparseswarm.errors import InputError
from sparseswarm.recording.gathering import Gathering
from sparseswarm.recording.parts import entries_of, parts_in
from sparseswarm.recording.schemas import schema_of
from sparseswarm.recording.topics import PARTS, RECORDING, Event, Health, Record
from sparseswarm.recording.writer import encode, start
from sparseswarm.scenario.model import Mission
from sparseswarm.simulation.run import Run

MOST_BYTES = 16_000_000  # Of one array in memory.

Line = tuple[int, str, tuple[str, str, bytes], bytes]  # A message's time, topic, schema and data.


class Recording(NamedTuple):
    mission: Mission
    run: Run
    events: list[Event]
    health: list[Health]  # The last report of each process.
    timing: Floats | None = None  # (K, 2) seconds: each tick's longest `compute` and `delay`, or NaN.

    @property
    def complete(self) -> bool:
        return len(self.run.times) > self.mission.scenario.steps


def load_run(folder: str | os.PathLike[str]) -> Run:
    """The run that `run` or `simulate` recorded in a folder. One that crashed ends at its last whole tick."""
    return read_recording(Path(folder), in_memory=True).run


def read_recording(folder: Path, in_memory: bool = False) -> Recording:
    """From `run.mcap`, or from the processes' own files if the run never got to merge them.

    Unless `in_memory`, a large run's (K, N, 2) arrays stay on disk. Index them, a few ticks at a time.
    """
    paths = [path for path in (folder, folder / RECORDING) if path.is_file()] or parts_in(folder)
    if not paths:
        raise InputError(f"{folder}: holds no {RECORDING}. Name the folder that `run` or `simulate` wrote.")
    gathering = Gathering(folder, math.inf if in_memory else MOST_BYTES)
    for path in paths:
        gathering.read(path)
    mission, run = gathering.mission_and_run()
    events = sorted(gathering.events, key=lambda event: event.t)
    return Recording(mission, run, events, [*gathering.health.values()], gathering.timing(run.times))


def await_parts(folder: Path, seconds: float = 5.0) -> None:
    """Give processes that are ending the time to finish their files."""
    deadline = time.monotonic() + seconds
    for part in parts_in(folder):
        with part.open("rb") as file:
            while time.monotonic() < deadline:
                file.seek(max(part.stat().st_size - len(MCAP0_MAGIC), 1))
                if file.read() == MCAP0_MAGIC:
                    break
                time.sleep(0.02)


def merge(folder: Path, derived: Iterable[Record] = (), keep_parts: bool = False) -> None:
    """Join the processes' files into one that is compressed and indexed. They go only once it is whole.

    `derived` holds further records, in order of time. Only one message of each part is in memory at once.
    """
    parts, unfinished = parts_in(folder), folder / f"{RECORDING}.{os.getpid()}.partial"
    more = ((round(t * 1e9), topic, schema_of(type(value)), encode(value)) for topic, t, value in derived)
    with ExitStack() as stack:
        stack.callback(unfinished.unlink, missing_ok=True)
        file = stack.enter_context(unfinished.open("wb"))
        writer, channels = Writer(file), dict[str, int]()
        start(writer)
        for stamp, topic, schema, data in heapq.merge(*map(_lines, parts), more, key=lambda line: line[0]):
            if topic not in channels:
                channels[topic] = writer.register_channel(topic, "json", writer.register_schema(*schema))
            writer.add_message(channels[topic], stamp, data, stamp)
        writer.finish()
        file.flush()
        os.fsync(file.fileno())  # Or a power cut could take both the parts and the whole.
        unfinished.rename(folder / RECORDING)
    if not keep_parts:
        for path in (*parts, *(folder / PARTS).glob("*.card")):
            path.unlink()
        with suppress(OSError):  # Whatever else is there is not ours to delete.
            (folder / PARTS).rmdir()


def _lines(part: Path) -> Iterator[Line]:
    for schema, channel, message in entries_of(part):
        yield message.log_time, channel.topic, (schema.name, schema.encoding, schema.data), message.data
