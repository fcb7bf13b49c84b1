"""Recordings in: whole ones, and those that a crash has torn."""

import math
import os
from pathlib import Path
from typing import NamedTuple

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import InputError
from sparseswarm.recording.assemble_run import Gathering
from sparseswarm.recording.part_files import parts_in
from sparseswarm.recording.topics import RECORDING, Event, Health
from sparseswarm.run import Run
from sparseswarm.scenario.model import Mission

MAX_BYTES = 16_000_000  # Of one array in memory.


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
    gathering = Gathering(folder, math.inf if in_memory else MAX_BYTES)
    for path in paths:
        gathering.read(path)
    mission, run = gathering.mission_and_run()
    events = sorted(gathering.events, key=lambda event: event.t)
    return Recording(mission, run, events, [*gathering.health.values()], gathering.timing(run.times))
