"""The figures that show single runs. Each is its scenario's first seed, and none is picked."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial import KDTree

from sparseswarm.control.methods.registry import method_named
from sparseswarm.run import Run
from sparseswarm.simulation.simulate import simulate
from sparseswarm.study.confidence_intervals import interval
from sparseswarm.study.paper.experiments import RV, SIDE_BY_SIDE, SV, Results
from sparseswarm.study.paper.snapshot_plot import add_key, draw_arrows, draw_field, draw_moment
from sparseswarm.study.plot_style import COLOURS, WIDTH, plot_points
from sparseswarm.study.runner import Sample
from sparseswarm.theory.measures import measures_of
from sparseswarm.viz.world_plot import INK

ROBOTS = (COLOURS[3], COLOURS[2], COLOURS[6])


def methods_figure(t: float = 0.8) -> Figure:
    figure = Figure(figsize=(WIDTH, 2.65))
    legend = list[Artist]()
    for axes, variant in zip(figure.subplots(1, 4), SIDE_BY_SIDE.study().variants, strict=True):
        run = simulate(variant.scenario)
        tick = round(t / variant.scenario.dt)
        legend += draw_moment(axes, run, tick, shaded=False)
        if method_named(variant.scenario.control.method).by_field:
            legend += draw_field(axes, run, tick, every=2, reach=0.15)
        else:
            _draw_uniform_fields(axes, run, tick)
        axes.set_title(f"{variant.labels[-1]}, t = {t:g} s")
        axes.label_outer()
    add_key(figure, legend)
    return figure


def _draw_uniform_fields(axes: Axes, run: Run, tick: int) -> None:
    """Each robot's command, where it acts: on its cell, or else on its own density."""
    lines = np.arange(-1.875, 2, 0.25)
    points = np.dstack(np.meshgrid(lines, lines)).reshape(-1, 2)
    _, owners = KDTree(run.measured[tick]).query(points)
    for robot, (place, command) in enumerate(zip(run.measured[tick], run.velocities[tick], strict=True)):
        near = np.linalg.norm(points - place, axis=1) < 4 * (run.scenario.control.kernel_std or 0.0)
        own = points[owners == robot if method_named(run.scenario.control.method).voronoi else near]
        draw_arrows(axes, own, np.tile(command, (len(own), 1)), 0.15, ROBOTS[robot])


def sequence_figure(rows: dict[str, Sample], times: tuple[float, ...]) -> Figure:
    """A row for each variant, and a column for each time."""
    side = (WIDTH - 0.6) / len(times)
    figure = Figure(figsize=(WIDTH, len(rows) * side + 0.9), layout="compressed")
    legend = list[Artist]()
    panels = figure.subplots(len(rows), len(times), squeeze=False)
    for row, (name, sample) in zip(panels, rows.items(), strict=True):
        run = simulate(scenario := sample.variant.scenario)
        for axes, t in zip(row, times, strict=True):
            tick = round(t / scenario.dt)
            legend += draw_moment(axes, run, tick, shaded=scenario.count > 1)
            if method_named(scenario.control.method).by_field:
                legend += draw_field(axes, run, tick, every=2, reach=0.15)
            axes.set_ylabel("\n".join([*name.split(", "), "y (m)"]))
            axes.label_outer()
    for axes, t in zip(panels[0], times, strict=True):
        axes.set_title(f"t = {t:g} s")
    add_key(figure, legend)
    return figure


def edge_case_figure(results: Results) -> Figure:
    """The step that costs most of h before it is below zero, and how often that comes about."""
    run = simulate(results["single"][SV,].variant.scenario)
    h = measures_of(run, margin=False).h
    last = np.argmax(h < 0) if h.min() < 0 else len(h)
    tick = int(np.diff(h[: last + 1]).argmin())
    figure = Figure(figsize=(WIDTH, 3.6))
    panels = figure.subplot_mosaic([["map", "rate"], ["map", "distance"]])

    axes = panels["map"]
    place = run.measured[tick, 0]
    legend = draw_moment(axes, run, tick, shaded=False)
    del legend[1]  # The target's centre is out of view.
    legend += draw_field(axes, run, tick, every=1, reach=0.06)
    legend += axes.plot(*place, "x", color=INK, ms=6, zorder=6, label="measured position")
    command = run.velocities[tick, 0]
    tip = place + 0.25 * command / np.linalg.norm(command)
    axes.annotate("", tip, place, arrowprops={"color": COLOURS[1], "width": 2, "headwidth": 7}, zorder=5)
    legend.append(Line2D([], [], color=COLOURS[1], lw=2.5, label="direction of the command"))
    ticks = np.arange(-2, 2.1, 0.5)
    axes.set(xticks=ticks, yticks=ticks, title=f"SV-OBC at t = {run.times[tick]:.2f} s")
    axes.set(xlim=place[0] + (-0.6, 1.0), ylim=place[1] + (-0.8, 0.8))
    axes.spines[:].set_visible(True)

    samples = results["edge-case"]
    errors = [float(error) for _, error in samples]
    for panel, name, scale, label in (
        ("rate", "breach", 100, "runs with $h<0$ (%)"),
        ("distance", "match_distance", 1, "final distance from\nthe target, $W_2$ (m)"),
    ):
        estimates = [scale * interval(name, sample.values[name]) for sample in samples.values()]
        plot_points(panels[panel], errors, estimates, 1, SV)
        panels[panel].set(ylabel=label, xticks=errors)
    arrived = results["single"][RV,].values["match_distance"].mean()
    legend.append(panels["distance"].axhline(arrived, color=INK, ls=":", label="where RV-OBC ends"))
    panels["distance"].set_xlabel("localization error (m)")
    add_key(figure, legend)
    return figure
