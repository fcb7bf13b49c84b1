"""A run's figures over time, which the page and the printed figures both plot."""

from typing import NamedTuple

import numpy as np

from sparseswarm.arrays import Floats, Ints
from sparseswarm.recording.reader import Recording
from sparseswarm.recording.thinning import coarse
from sparseswarm.report.density import barriers, mismatches
from sparseswarm.report.summary import GOOD_MATCH, Summary
from sparseswarm.report.ticks import lowest, spread
from sparseswarm.simulation.gaps import Gaps
from sparseswarm.simulation.match import transport_distance
from sparseswarm.simulation.run import Run
from sparseswarm.world.world import Samples, World

BINS = 1000
MATCH_WORK, MATCH_POINTS = 4_000_000, 40  # The first is in robots times samples.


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


def charts_of(recording: Recording, gaps: Gaps, summary: Summary) -> list[Chart]:
    """Those that the run has data for."""
    run, times = recording.run, recording.run.times
    least = {kind: np.fmin.reduce(getattr(gaps, kind), axis=1) for kind in ("body", "zone", "wall")}
    kinds = (("robot", "trail", "body"), ("zone", "zone", "zone"), ("wall", "muted", "wall"))
    gap_lines = [_line(label, colour, times, least[kind]) for label, colour, kind in kinds]
    effort = np.sqrt(np.einsum("knx,knx->k", run.velocities, run.velocities))
    charts = [
        Chart(
            "gaps",
            "Smallest gap",
            "m",
            gap_lines,
            "From a body's edge, over all robots. Zero is contact.",
            0.0,
            "contact",
        ),
        _match(run, summary),
        *_measures(run, gaps),
        Chart(
            "effort",
            "Effort ‖u‖",
            "m/s",
            [_line("", "trail", times[:-1], effort[:-1])],
            "The length of all commands as one vector.",
        ),
        _timing(recording),
    ]
    drawn = ([line for line in chart.lines if np.isfinite(line.values).any()] for chart in charts)
    return [chart._replace(lines=lines) for chart, lines in zip(charts, drawn, strict=True) if lines]


def matched_from(charts: list[Chart], summary: Summary) -> float | None:
    """The first plotted time from which the swarm stays a match for its target, if it ends as one."""
    chart = next((chart for chart in charts if chart.key == "match"), None)
    if not chart or not summary.match_ratio or summary.match_ratio > GOOD_MATCH:
        return None
    _, _, times, distances = chart.lines[0]
    near = distances * summary.match_ratio <= GOOD_MATCH * distances[-1]
    return float(times[min(np.flatnonzero(~near).max(initial=-1) + 1, len(times) - 1)])


def _line(label: str, colour: str, times: Floats, values: Floats) -> Line:
    """Each span keeps its lowest and its highest point, so thinning hides neither a dip nor a spike."""
    values = np.where(np.isfinite(values), values, np.nan)
    kept = np.unique(np.concatenate([lowest(values, BINS), lowest(-values, BINS), spread(len(values), 2)]))
    return Line(label, colour, times[kept], values[kept])


def _measures(run: Run, gaps: Gaps) -> list[Chart]:
    (some, mismatch), (others, barrier) = mismatches(run), barriers(run, gaps)
    v_note = f"Half the integral of the squared error in density{_sampling(some, run)}."
    h_note = f"The allowance ε, less the squared density in the zones{_sampling(others, run)}."
    return [
        Chart("V", "Mismatch V", "", [_line("", "trail", run.times[some], mismatch)], v_note),
        Chart("h", "Barrier h", "", [_line("", "zone", run.times[others], barrier)], h_note, 0.0, "limit"),
    ]


def _match(run: Run, summary: Summary) -> Chart:
    serving, (low, high) = int(run.serving.sum()), run.scenario.arena.bounds
    count = max(600, 6 * serving)
    points = min(MATCH_WORK // (serving * count), MATCH_POINTS)
    ticks = spread(len(run.times), points) if points >= 4 else np.zeros(0, int)
    world, sampled, distances = (
        World(coarse(run.scenario), (high - low).max() / 2000),
        dict[object, Samples](),
        [],
    )
    for t, positions in zip(run.times[ticks].tolist(), run.positions[ticks][:, run.serving], strict=True):
        if (phase := world.phase(t)) not in sampled:
            sampled[phase] = world.samples(t, count)
        defined = len(sampled[phase].points) and np.isfinite(positions).all()
        distances.append(transport_distance(sampled[phase], positions) if defined else np.nan)
    best = (
        summary.match_distance / summary.match_ratio
        if summary.match_distance and summary.match_ratio
        else None
    )
    line = Line("", "trail", run.times[ticks], np.array(distances))
    note = f"The 2-Wasserstein distance{_sampling(ticks, run)}."
    return Chart("match", "Distance to target", "m", [line], note, best, "best at the end")


def _timing(recording: Recording) -> Chart:
    run, whole = recording.run, recording.mission.mode == "simulate"
    timing = np.zeros((1, 2)) if recording.timing is None else recording.timing
    lines = [
        _line(label, colour, run.times[:-1], 1000 * seconds[:-1])
        for label, colour, seconds in zip(("step", "delay"), ("trail", "density"), timing.T, strict=True)
        if (seconds > 0).any()
    ]
    note = (
        "The processor time of the whole swarm's step. The first one loads the kernels."
        if whole
        else "The slowest agent's step, and its delay from the pose's tick to the command."
    )
    return Chart("timing", "Loop timing", "ms", lines, note, 1000 * run.scenario.dt, "one tick")


def _sampling(ticks: Ints, run: Run) -> str:
    return f", at {len(ticks):,} of {len(run.times):,} ticks" if len(ticks) < len(run.times) else ""
