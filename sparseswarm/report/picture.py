"""One picture of a run: where the robots went, how safe they were, and how near they came to the target."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sparseswarm.guidance.sites import MOST_FOR_TRANSPORT
from sparseswarm.report.scene import INK, ROBOT, TARGET, ZONE, draw_bodies, draw_world, save
from sparseswarm.report.summary import Summary, verdict
from sparseswarm.simulation.gaps import Gaps
from sparseswarm.simulation.match import SAMPLES, transport_distance
from sparseswarm.simulation.run import Run
from sparseswarm.world.world import World

MOST_TRAIL_POINTS = 400_000
MATCH_POINTS = 30


def save_picture(run: Run, gaps: Gaps, summary: Summary, path: Path) -> None:
    world = World(run.scenario)
    width, height = world.high - world.low
    map_width = float(np.clip(6 * width / height, 4, 11))
    figure = Figure(figsize=(map_width + 5, 7), layout="constrained")
    panels = figure.subplot_mosaic([["map", "gaps"], ["map", "match"]], width_ratios=[map_width, 4])
    title = f"{summary.scenario[:50]}, seed {summary.seed}. {verdict(summary)}"
    figure.suptitle(title, color=INK if summary.safe else ZONE, fontweight="bold", parse_math=False)
    _draw_map(panels["map"], world, run, summary)
    _plot_gaps(panels["gaps"], run, gaps)
    _plot_match(panels["match"], world, run, summary)
    for axes in (panels["gaps"], panels["match"]):
        axes.set(xlabel="time (s)", xlim=(0, max(run.times[-1], run.scenario.dt)))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    save(figure, path)


def _draw_map(axes: Axes, world: World, run: Run, summary: Summary) -> None:
    legend = draw_world(axes, world, float(run.times[-1]))
    ticks = len(run.times)
    shown = np.unique(
        np.linspace(0, ticks - 1, min(ticks, max(MOST_TRAIL_POINTS // summary.robots, 2))).astype(int)
    )
    faint = float(np.clip(2.5 / np.sqrt(summary.robots), 0.1, 0.7))
    trails = LineCollection(
        list(run.positions[shown].swapaxes(0, 1)), color=ROBOT, linewidth=0.8, alpha=faint
    )
    axes.add_collection(trails, autolim=False)
    legend += axes.plot(*run.positions[0].T, "+", color=INK, markersize=4, markeredgewidth=0.7, label="start")
    legend.append(Line2D([], [], color=ROBOT, linewidth=0.8, label="path"))
    legend.append(draw_bodies(axes, run.positions[-1], run.scenario.robots.radius))
    if len(absent := run.positions[-1, run.absent[-1]]):
        style: dict[str, Any] = {"color": "white", "markeredgecolor": INK, "markersize": 6, "zorder": 5}
        legend += axes.plot(*absent.T, "s", label="out of service", **style)
    contacts = [
        run.positions[np.searchsorted(run.times, gap.t), run.scenario.robots.names.index(gap.robots[0])]
        for gap in (summary.body_gap, summary.zone_gap, summary.wall_gap, *summary.overrun)
        if gap and gap.metres <= 0
    ]
    if contacts:
        legend += axes.plot(
            *np.clip(contacts, world.low, world.high).T,
            "X",
            color=INK,
            markersize=10,
            zorder=6,
            label="worst contact",
        )
    columns = len(legend) if len(legend) <= 5 else 4
    axes.legend(handles=legend, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, frameon=False)


def _plot_gaps(axes: Axes, run: Run, gaps: Gaps) -> None:
    lines = (("robot", gaps.body, ROBOT, "-"), ("zone", gaps.zone, ZONE, "--"), ("wall", gaps.wall, INK, ":"))
    for label, values, colour, dashes in lines:
        if np.isfinite(least := values.min(axis=1)).any():
            axes.plot(run.times, least, dashes, color=colour, linewidth=1.2, label=f"to a {label}")
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.set(title="Smallest gap (below zero is contact)", ylabel="gap (m)")
    axes.legend(loc="best", framealpha=0.85, edgecolor="none")


def _plot_match(axes: Axes, world: World, run: Run, summary: Summary) -> None:
    axes.set(title="Distance from the target", ylabel="2-Wasserstein distance (m)")
    points = MATCH_POINTS if summary.robots <= MOST_FOR_TRANSPORT else 0
    ticks, distances, sampled = np.unique(np.linspace(0, len(run.times) - 1, points).astype(int)), [], {}
    for t, positions in zip(run.times[ticks].tolist(), run.positions[ticks][:, run.serving], strict=True):
        if (phase := world.phase(t)) not in sampled:
            sampled[phase] = world.samples(t, SAMPLES)
        distances.append(
            transport_distance(sampled[phase], positions) if len(sampled[phase].points) else np.nan
        )
    axes.plot(
        run.times[ticks],
        distances,
        color=ROBOT,
        label="the swarm" if run.serving.all() else "the robots in service",
    )
    if summary.match_ratio and summary.match_distance:
        best = summary.match_distance / summary.match_ratio
        axes.axhline(best, color=TARGET, linestyle="--", linewidth=1.2, label="best placement at the end")
        axes.plot(run.times[-1], summary.match_distance, "o", color=ROBOT, markersize=4, clip_on=False)
    axes.set_ylim(bottom=0)
    axes.legend(loc="best", framealpha=0.85, edgecolor="none")
