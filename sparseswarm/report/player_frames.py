"""The ticks that the page's player holds, and what is marked along its scrubber."""

import base64
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm._util.formatting import listed
from sparseswarm.evaluation.closest_approach import ClosestApproach
from sparseswarm.evaluation.decimation import argmin_per_bin, evenly_spaced
from sparseswarm.recording.cell_history import thinned_cells
from sparseswarm.run import Run
from sparseswarm.scenario.model import AGENT, Fault

MAX_ROBOT_FRAMES = 500_000  # A robot takes 23 bytes of the page a frame, or 28 with a yaw.
MAX_FRAMES = 20_000
MAX_CELLS = 15_000  # One takes about 150 bytes of the page.
MAX_SPANS = 2000
PARKED = 1
ABSENT = 2
CONTACT = 3


class Span(NamedTuple):
    begin: float
    end: float
    text: str = ""


def frames_of(run: Run, closest: ClosestApproach, moments: list[float]) -> dict[str, Any]:
    """Little-endian arrays in base64. Places count from the arena's corner, so that 32 bits are enough."""
    ticks = _chosen(run, closest, moments)
    corner = run.scenario.arena.bounds[0]
    with np.errstate(over="ignore"):  # A tracker's wild reading becomes infinite, and is not drawn.
        arrays = {
            "times": run.times[ticks].astype("<f8"),
            "positions": (run.positions[ticks] - corner).astype("<f4"),
            "measured": (run.measured[ticks] - corner).astype("<f4"),
            "states": states_at(run, closest, ticks).astype(np.uint8),
        }
    if run.scenario.robots.differential:
        arrays["yaws"] = run.yaws[ticks].astype("<f4")
    return _packed(arrays)


def cells_of(run: Run) -> dict[str, str] | None:
    """The changes of the robots' cells, packed like the frames.

    Each has its part of `points`, up to its `end`: the goal, and then each ring after a point of NaN.
    """
    cells = thinned_cells(run._cells, MAX_CELLS)
    if not cells:
        return None
    gap = np.full((1, 2), np.nan)
    parts = [
        np.vstack([cell.goal or gap, *(part for ring in cell.rings for part in (gap, ring))])
        for cell in cells
    ]
    arrays = {
        "times": np.array([cell.t for cell in cells], "<f8"),
        "robots": np.array([cell.robot for cell in cells], "<u4"),
        "ends": np.cumsum([len(part) for part in parts]).astype("<u4"),
        "points": (np.vstack(parts) - run.scenario.arena.bounds[0]).astype("<f4"),
    }
    return _packed(arrays)


def _packed(arrays: Mapping[str, np.ndarray]) -> dict[str, str]:
    return {name: base64.b64encode(array.tobytes()).decode() for name, array in arrays.items()}


def states_at(run: Run, closest: ClosestApproach, ticks: Ints) -> Ints:
    """A frame shows every contact since the frame before, so that none falls between two."""
    states = np.where(run.absent[ticks], ABSENT, PARKED * run.parked[ticks])
    states[np.logical_or.reduceat(closest.touching, np.append(0, ticks[:-1] + 1))] = CONTACT
    return states


def _chosen(run: Run, closest: ClosestApproach, moments: list[float]) -> Ints:
    """Even steps, the given moments, and the deepest tick of each span that holds a contact."""
    most = min(MAX_ROBOT_FRAMES // run.scenario.count, MAX_FRAMES)
    if len(run.times) <= most:
        return np.arange(len(run.times))
    least = np.min([closest.body, closest.zone, closest.wall], axis=0)
    worst = argmin_per_bin(least, max(most // 3, 1))
    required = np.union1d(np.searchsorted(run.times, moments), worst[least[worst] <= 0]).astype(int)
    return np.union1d(evenly_spaced(len(run.times), most - len(required)), required)


def marks_of(run: Run, closest: ClosestApproach) -> dict[str, list[Span]]:
    last = float(run.times[-1])
    faults = [_fault(fault, last) for fault in run.scenario.faults if fault.begin <= last]
    contact = _spans(run.times, np.asarray(closest.touching.any(axis=1)))
    return {"contact": contact, "infeasible": _spans(run.times, ~run.feasible), "faults": faults}


def _spans(times: Floats, flags: Bools) -> list[Span]:
    """Spans that are too close to tell apart are joined, and none is left out."""
    marked = times[flags]
    gap = max((times[-1] - times[0]) / MAX_SPANS, 1.5 * np.diff(times).min(initial=times[-1]))
    groups = np.split(marked, np.flatnonzero(np.diff(marked) > gap) + 1)
    return [Span(float(group[0]), float(group[-1])) for group in groups if len(group)]


def _fault(fault: Fault, last: float) -> Span:
    end = fault.end if fault.end is not None else fault.begin if fault.kind == "restart" else last
    size = f" {fault.rate:.0%}" if fault.rate else f" {1000 * fault.seconds:g} ms" if fault.seconds else ""
    who = listed([name.removeprefix(AGENT) for name in fault.who]) or "all"
    return Span(fault.begin, min(end, last), f"{fault.kind}{size} ({who})")
