"""A run's figures for print: the paths, each plot by itself, and all on one sheet."""

import io
import math
import textwrap
from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sparseswarm.evaluation.closest_approach import Gap
from sparseswarm.evaluation.decimation import evenly_spaced
from sparseswarm.evaluation.evaluation import Evaluation
from sparseswarm.evaluation.summary import verdict
from sparseswarm.evaluation.time_series import Chart
from sparseswarm.recording.cell_history import cells_at
from sparseswarm.report.output_files import MARK
from sparseswarm.report.player_frames import Span, marks_of
from sparseswarm.run import Run
from sparseswarm.viz.world_plot import COLOURS, INK, ROBOT, ZONE, draw_bodies, draw_world, save
from sparseswarm.world.world import World

MAX_TRAIL_POINTS = 400_000
KEY: dict[str, Any] = {"frameon": False, "fontsize": 8, "ncols": 3, "borderaxespad": 0}


def figures_of(evaluation: Evaluation, kind: str) -> Iterator[tuple[str, bytes]]:
    """Each file's name and content. `kind` is png, pdf or svg."""
    for name, figure in _figures(evaluation):
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # Publishers refuse the default, Type 3.
            save(figure, file := io.BytesIO(), dpi=200, format=kind, metadata={"Creator": MARK})
        yield f"{name}.{kind}", file.getvalue()


def _figures(evaluation: Evaluation) -> Iterator[tuple[str, Figure]]:
    summary = evaluation.summary
    world = World(evaluation.run.scenario)
    marks = marks_of(evaluation.run, evaluation.closest)
    width, height = world.high - world.low
    side = float(np.clip(6 * width / height, 5, 11))
    last = max(summary.reached, world.scenario.dt)

    figure = Figure(
        figsize=(side + 0.6, float(np.clip(side * height / width, 2, 7)) + 1.1), layout="constrained"
    )
    _draw_paths(figure.subplots(), world, evaluation)
    yield "paths", figure
    for chart in evaluation.charts:
        figure = Figure(figsize=(5, 3), layout="constrained")
        _plot(figure.subplots(), chart, marks, last)
        yield chart.key, figure

    figure = Figure(figsize=(side + 8, 8), layout="constrained")
    rows = max(math.ceil(len(evaluation.charts) / 2), 1)
    [[left, right]] = figure.subfigures(1, 2, squeeze=False, width_ratios=[side, 7.5])
    _draw_paths(left.subplots(), world, evaluation)
    for place, chart in enumerate(evaluation.charts, 1):
        _plot(right.add_subplot(rows, 2, place), chart, marks, last)
    title = f"{summary.scenario[:50]}. {verdict(summary)}"
    figure.suptitle(
        textwrap.fill(title, 130), color=INK if summary.safe else ZONE, fontweight="bold", parse_math=False
    )
    yield "overview", figure


def _draw_paths(axes: Axes, world: World, evaluation: Evaluation) -> None:
    legend = draw_paths(axes, world, evaluation.run, evaluation.summary.gaps)
    columns = len(legend) if len(legend) <= 5 else 4
    axes.legend(handles=legend, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, frameon=False)


def draw_paths(axes: Axes, world: World, run: Run, gaps: list[Gap]) -> list[Artist]:
    """The run at its end, with a mark at each of `gaps` that is a contact. Returns entries for a legend."""
    legend = draw_world(axes, world, float(run.times[-1]))
    paths = run.positions[evenly_spaced(len(run.times), MAX_TRAIL_POINTS // run.scenario.count)].swapaxes(
        0, 1
    )
    faint = float(np.clip(2.5 / np.sqrt(run.scenario.count), 0.1, 0.7))
    axes.add_collection(LineCollection(list(paths), color=ROBOT, linewidth=0.8, alpha=faint), autolim=False)
    legend += axes.plot(*run.positions[0].T, "+", color=INK, markersize=4, markeredgewidth=0.7, label="start")
    legend.append(Line2D([], [], color=ROBOT, linewidth=0.8, label="path"))
    if rings := [np.vstack([ring, ring[:1]]) for cell in cells_at(run, -1) for ring in cell.rings]:
        axes.add_collection(LineCollection(rings, color=COLOURS["cell"], linewidth=0.6), autolim=False)
        legend.append(Line2D([], [], color=COLOURS["cell"], linewidth=0.6, label="robot’s cell"))
    robots = run.scenario.robots
    legend.append(draw_bodies(axes, run.positions[-1], robots.radii, robots.headings(run.yaws[-1])))
    if len(absent := run.positions[-1, run.absent[-1]]):
        style: dict[str, Any] = {"color": "white", "markeredgecolor": INK, "markersize": 6, "zorder": 5}
        legend += axes.plot(*absent.T, "s", label="out of service", **style)
    contacts = [
        run.positions[np.searchsorted(run.times, gap.t), run.scenario.robots.names.index(gap.robots[0])]
        for gap in gaps
        if gap.metres <= 0
    ]
    if contacts:
        x, y = np.clip(contacts, world.low, world.high).T
        legend += axes.plot(x, y, "X", color=INK, markersize=10, zorder=6, label="worst contact")
    return legend


def _plot(axes: Axes, chart: Chart, marks: dict[str, list[Span]], last: float) -> None:
    for line, dashes in zip(chart.lines, ("-", "--", ":"), strict=False):
        axes.plot(
            line.times, line.values, dashes, color=COLOURS[line.colour], linewidth=1.2, label=line.label
        )
    if chart.level is not None:
        label = chart.level_label if chart.level else ""
        axes.axhline(chart.level, color=INK, linewidth=0.7, linestyle="-." if label else "-", label=label)
    styles: dict[str, tuple[str, float, dict[str, Any]]] = {
        "contact": ("contact", 1.0, {"color": ZONE, "alpha": 0.2}),
        "infeasible": ("infeasible", 0.025, {"color": INK}),
        "faults": ("fault begins", 1.0, {"color": COLOURS["density"], "linestyle": ":", "alpha": 0.6}),
    }
    for kind, (label, height, style) in styles.items():
        if bars := [(span.begin, 0 if kind == "faults" else span.end - span.begin) for span in marks[kind]]:
            fill = {"facecolor": "none"} if kind == "faults" else {}
            across = axes.get_xaxis_transform()
            drawn = axes.broken_barh(bars, (0, height), transform=across, linewidth=0.8, **style)
            drawn.set(label=label if chart.key == "gaps" else "", **fill)
    axes.set(
        xlabel="time (s)",
        xlim=(0, last),
        ylabel=chart.title + f" ({chart.unit})" * bool(chart.unit),
        yscale="log" if chart.key == "timing" else "linear",
    )
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), **KEY)
