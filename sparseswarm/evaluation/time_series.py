"""A run's time series, which the page and the printed figures both plot."""

from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.formatting import metres
from sparseswarm.evaluation.closest_approach import ClosestApproach
from sparseswarm.evaluation.decimation import argmin_per_bin, evenly_spaced
from sparseswarm.evaluation.lyapunov_barrier import barrier_series, lyapunov_series
from sparseswarm.evaluation.summary import Summary
from sparseswarm.evaluation.target_match import transport_distance
from sparseswarm.evaluation.target_reach import reach_of
from sparseswarm.recording.reader import Recording
from sparseswarm.run import Run, chunks
from sparseswarm.world.simplify_outlines import coarse
from sparseswarm.world.world import World

BINS = 1000
MAX_MATCHES = 40  # Points in the plot of the distance to the target.
MIN_MATCHES = 4
MATCH_WORK = 4_000_000  # Robots times samples, in all of them together.
TICKS_PER_MATCH = 150  # A swarm too large for that gets a rough point for so many ticks.


class Line(NamedTuple):
    label: str
    colour: str  # Its name in the palette.
    times: Floats
    values: Floats  # NaN where there is none.


class Chart(NamedTuple):
    key: str
    title: str
    unit: str
    lines: list[Line]
    note: str
    level: float | None = None  # A value to judge it by.
    level_label: str = ""


def charts_of(recording: Recording, closest: ClosestApproach, summary: Summary) -> list[Chart]:
    """Those that the run has data for."""
    run = recording.run
    charts = [
        _gaps(run, closest),
        _match(run, summary),
        *_measures(run, closest),
        _effort(run),
        _timing(recording),
    ]
    drawn = ([line for line in chart.lines if np.isfinite(line.values).any()] for chart in charts)
    return [chart._replace(lines=lines) for chart, lines in zip(charts, drawn, strict=True) if lines]


def kernel_note(std: float) -> str:
    return f"Each robot counts as a Gaussian kernel with σ = {metres(std)}."


def _line(label: str, colour: str, times: Floats, values: Floats) -> Line:
    """Each span keeps its lowest and its highest point, so thinning hides neither a dip nor a spike."""
    values = np.where(np.isfinite(values), values, np.nan)
    kept = np.unique(
        np.concatenate(
            [argmin_per_bin(values, BINS), argmin_per_bin(-values, BINS), evenly_spaced(len(values), 2)]
        )
    )
    return Line(label, colour, times[kept], values[kept])


def _gaps(run: Run, closest: ClosestApproach) -> Chart:
    lines = [
        _line("robot", "trail", run.times, closest.body),
        _line("zone", "zone", run.times, closest.zone),
        _line("wall", "muted", run.times, closest.wall),
    ]
    note = "From a body's edge, over all robots. Zero is contact."
    return Chart("gaps", "Smallest gap", "m", lines, note, 0.0, "contact")


def _effort(run: Run) -> Chart:
    efforts = np.concatenate([np.linalg.norm(run.velocities[ticks], axis=(1, 2)) for ticks in chunks(run)])
    line = _line("", "trail", run.times[:-1], efforts[:-1])  # The last tick has no command.
    return Chart("effort", "Effort ‖u‖", "m/s", [line], "The length of all commands as one vector.")


def _measures(run: Run, closest: ClosestApproach) -> list[Chart]:
    some, mismatch, v_std = lyapunov_series(run)
    others, barrier, h_std = barrier_series(run, closest)
    v_note = f"Half the integral of the squared error in density{_sampling(some, run)}. {kernel_note(v_std)}"
    h_note = f"The allowance ε, less the squared density in the zones{_sampling(others, run)}. "
    h_note += kernel_note(h_std)
    return [
        Chart("V", "Mismatch V", "", [_line("", "trail", run.times[some], mismatch)], v_note),
        Chart("h", "Barrier h", "", [_line("", "zone", run.times[others], barrier)], h_note, 0.0, "limit"),
    ]


def _match(run: Run, summary: Summary) -> Chart:
    ticks, distances = _distances_to_target(run, summary.out_of_reach is not None)
    distance = summary.match_distance
    best = distance / summary.match_ratio if distance and summary.match_ratio else None
    line = Line("", "trail", run.times[ticks], distances)
    note = f"The 2-Wasserstein distance{_sampling(ticks, run)}."
    return Chart("match", "Distance to target", "m", [line], note, best, "best at the end")


def _distances_to_target(run: Run, partly_out_of_reach: bool) -> tuple[Ints, Floats]:
    """At as many ticks as a report can afford. NaN where there is no target."""
    robots = int(run.serving.sum())
    low, high = run.scenario.arena.bounds
    samples = max(600, 6 * robots)
    points = MATCH_WORK // (robots * samples)
    if rough := points < MIN_MATCHES:
        samples = 4 * robots
        points = len(run.times) // TICKS_PER_MATCH
    ticks = evenly_spaced(len(run.times), min(points, MAX_MATCHES)) if points >= MIN_MATCHES else np.arange(0)
    world = World(coarse(run.scenario), (high - low).max() / 2000)
    distances = np.full(len(ticks), np.nan)
    phase = object()
    for n, tick in enumerate(ticks):
        t = float(run.times[tick])
        if world.phase(t) != phase:
            phase = world.phase(t)
            target = world.samples(t, samples)
            if partly_out_of_reach and len(target.points):
                target = reach_of(
                    run.scenario, target, run.positions[-1, run.serving], t, run.serving
                ).samples
        if len(target.points):
            distances[n] = transport_distance(target, run.positions[tick, run.serving], rough)
    return ticks, distances


def _timing(recording: Recording) -> Chart:
    run = recording.run
    timing = np.zeros((1, 2)) if recording.timing is None else recording.timing
    lines = [
        _line(label, colour, run.times[:-1], 1000 * seconds[:-1])
        for label, colour, seconds in zip(("step", "delay"), ("trail", "density"), timing.T, strict=True)
        if (seconds > 0).any()
    ]
    note = (
        "The processor time of the whole swarm's step. The first one loads the kernels."
        if recording.mission.mode == "simulate"
        else "The slowest agent's step, and its delay from the pose's tick to the command."
    )
    return Chart("timing", "Loop timing", "ms", lines, note, 1000 * run.scenario.dt, "one tick")


def _sampling(ticks: Ints, run: Run) -> str:
    return f", at {len(ticks):,} of {len(run.times):,} ticks" if len(ticks) < len(run.times) else ""
