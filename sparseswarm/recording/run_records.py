"""Between a `Run` in memory and the records that a recording holds."""

import dataclasses
import heapq
from collections.abc import Iterable, Iterator

import numpy as np
from msgspec.structs import replace

from sparseswarm.recording.cell_history import in_order
from sparseswarm.recording.reader import Recording
from sparseswarm.recording.topics import (
    CELLS,
    EVENTS,
    HEALTH,
    MISSION,
    SWARM,
    TIMING,
    Event,
    Health,
    Record,
    Timing,
)
from sparseswarm.run import CellOutline, Run, Tick, run_of
from sparseswarm.scenario.model import Mission


def run_from(mission: Mission, records: Iterable[Record]) -> Run:
    """What `load_run` would give, had these been written."""
    ticks = list[Tick]()
    cells = list[CellOutline]()
    events = list[Event]()
    health = dict[tuple[str, int], Health]()
    for _, _, value in records:
        match value:
            case Tick():
                ticks.append(value)
            case CellOutline():
                cells.append(value)
            case Event():
                events.append(value)
            case Health():
                health[value.source, value.incarnation] = value
    run = dataclasses.replace(run_of(mission.scenario, mission.seed, ticks), _cells=in_order(cells))
    events.sort(key=lambda event: event.t)
    return dataclasses.replace(run, _recording=Recording(mission, run, events, [*health.values()]))


def recording_of(run: Run) -> Recording:
    known = run._recording or Recording(Mission(run.scenario, run.seed, "simulate"), run, [], [])
    return known._replace(run=run, mission=replace(known.mission, scenario=run.scenario))


def records_of(recording: Recording) -> Iterator[Record]:
    """In order of time."""
    reports = sorted(recording.health, key=lambda report: report.t)
    names = recording.run.scenario.robots.names
    yield Record(MISSION, 0.0, recording.mission)
    yield from heapq.merge(
        _ticks(recording),
        (Record(CELLS + names[cell.robot], cell.t, cell) for cell in recording.run._cells),
        (Record(EVENTS, event.t, event) for event in recording.events),
        (Record(HEALTH, report.t, report) for report in reports),
        key=lambda record: record.t,
    )


def _ticks(recording: Recording) -> Iterator[Record]:
    run = recording.run
    for k, t in enumerate(run.times.tolist()):
        tick = Tick(
            t=t,
            positions=run.positions[k],
            measured=run.measured[k],
            velocities=run.velocities[k],
            feasible=bool(run.feasible[k]),
            parked=tuple(np.flatnonzero(run.parked[k]).tolist()),
            absent=tuple(np.flatnonzero(run.absent[k]).tolist()),
            unverified=recording.unverified if k == len(run.times) - 1 else (),
            yaws=tuple(run.yaws[k].tolist()) if run.scenario.robots.differential else (),
        )
        yield Record(SWARM, t, tick)
        if recording.timing is not None and (seconds := float(recording.timing[k, 0])) > 0:
            yield Record(TIMING, t, Timing(t, seconds))
