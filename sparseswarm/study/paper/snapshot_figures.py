"""The figures that show single runs. Each is its scenario's first seed, and none is picked."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch
from scipy.spatial import KDTree

from sparseswarm._util.arrays import Floats
from sparseswarm.control.fields.velocity_field import VelocityField
from sparseswarm.control.methods.registry import method_named
from sparseswarm.control.params import build_world_and_params
from sparseswarm.run import Run
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.simulation.simulate import simulate
from sparseswarm.study.confidence_intervals import interval
from sparseswarm.study.paper.experiments import RV, SIDE_BY_SIDE, SV, Results
from sparseswarm.study.plot_style import COLOURS, WIDTH, plot_points
from sparseswarm.study.runner import Sample
from sparseswarm.theory.measures import measures_of
from sparseswarm.viz.world_plot import INK, ROBOT, draw_bodies, draw_world
from sparseswarm.world.world import World

ROBOTS = (COLOURS[3], COLOURS[2], COLOURS[6])
STAR = "#F0E442"
DENSITY = "#7B3294"


def methods_figure(t: float = 0.8) -> Figure:
    figure = Figure(figsize=(WIDTH, 2.65))
    legend = list[Artist]()
    for axes, variant in zip(figure.subplots(1, 4), SIDE_BY_SIDE.study().variants, strict=True):
        run = simulate(variant.scenario)
        tick = round(t / variant.scenario.dt)
        legend += _draw_moment(axes, run, tick, shaded=False)
        if method_named(variant.scenario.control.method).by_field:
            legend += _draw_field(axes, run, tick, every=2, reach=0.15)
        else:
            _draw_uniform_fields(axes, run, tick)
        axes.set_title(f"{variant.labels[-1]}, t = {t:g} s")
        axes.label_outer()
    _add_key(figure, legend)
    return figure


def _draw_uniform_fields(axes: Axes, run: Run, tick: int) -> None:
    """Each robot's command, where it acts: on its cell, or else on its own density."""
    lines = np.arange(-1.875, 2, 0.25)
    points = np.dstack(np.meshgrid(lines, lines)).reshape(-1, 2)
    _, owners = KDTree(run.measured[tick]).query(points)
    for robot, (place, command) in enumerate(zip(run.measured[tick], run.velocities[tick], strict=True)):
        near = np.linalg.norm(points - place, axis=1) < 4 * (run.scenario.control.kernel_std or 0.0)
        own = points[owners == robot if method_named(run.scenario.control.method).voronoi else near]
        _draw_arrows(axes, own, np.tile(command, (len(own), 1)), 0.15, ROBOTS[robot])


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
            legend += _draw_moment(axes, run, tick, shaded=scenario.count > 1)
            if method_named(scenario.control.method).by_field:
                legend += _draw_field(axes, run, tick, every=2, reach=0.15)
            axes.set_ylabel("\n".join([*name.split(", "), "y (m)"]))
            axes.label_outer()
    for axes, t in zip(panels[0], times, strict=True):
        axes.set_title(f"t = {t:g} s")
    _add_key(figure, legend)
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
    legend = _draw_moment(axes, run, tick, shaded=False)
    del legend[1]  # The target's centre is out of view.
    legend += _draw_field(axes, run, tick, every=1, reach=0.06)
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
        estimates = [scale * interval(name, sample.values[name], drawn=True) for sample in samples.values()]
        plot_points(panels[panel], errors, estimates, 1, SV)
        panels[panel].set(ylabel=label, xticks=errors)
    arrived = results["single"][RV,].values["match_distance"].mean()
    legend.append(panels["distance"].axhline(arrived, color=INK, ls=":", label="where RV-OBC ends"))
    panels["distance"].set_xlabel("localization error (m)")
    _add_key(figure, legend)
    return figure


def _draw_moment(axes: Axes, run: Run, tick: int, shaded: bool = True) -> list[Artist]:
    """The world, the true paths so far and the robots. Returns entries for a legend."""
    scenario = run.scenario
    here = run.positions[tick]
    legend = draw_world(axes, World(scenario), float(run.times[tick]))
    if not shaded:  # Another density is to be drawn.
        axes.images[0].remove()
        del legend[0]
    centre = scenario.targets[0].shape.rings[0][0]
    legend += axes.plot(*centre, "*", color=STAR, mec=INK, mew=0.5, ms=8, zorder=4, label="target's centre")
    x, y = np.moveaxis(run.positions[: tick + 1], -1, 0)
    legend += axes.plot(x, y, color=ROBOT, lw=0.7, zorder=4, label="true path")[:1]
    legend.append(dots := draw_bodies(axes, here, scenario.robots.radius))
    dots.set(markersize=3, markeredgewidth=0)
    if not scenario.robots.radius and not method_named(scenario.control.method).by_field:
        ring: dict[str, Any] = {"linewidth": 0.5, "linestyle": (0, (2, 1)), "color": INK}
        for place in here:
            axes.add_patch(Circle(place, scenario.control.kernel_std or 0.0, fill=False, zorder=5, **ring))
        legend.append(Line2D([], [], label="density, at one σ", **ring))
    if method_named(scenario.control.method).voronoi:
        legend.append(_draw_cells(axes, run, tick))
    axes.set(xticks=(-2, 0, 2), yticks=(-2, 0, 2))
    axes.spines[:].set_visible(False)
    return legend


def _draw_field(axes: Axes, run: Run, tick: int, every: int, reach: float) -> list[Artist]:
    """OC's or SV-OBC's field, over the density that it was computed for."""
    field = method_named(run.scenario.control.method)(*build_world_and_params(run.scenario))
    assert isinstance(field, VelocityField)
    x, y, velocities, density = field.snapshot(run.measured[tick], float(run.times[tick]))
    shades = LinearSegmentedColormap.from_list("density", [(DENSITY, 0.0), (DENSITY, 0.75)])
    extent = (x.min(), x.max(), y.min(), y.max()) + field.grid.spacing / 2 * np.array([-1, 1, -1, 1])
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    axes.imshow(density.T, shades, vmin=0, origin="lower", extent=extent, interpolation="bilinear", zorder=1)
    axes.set(**limits)
    some = np.s_[::every, ::every]
    points = np.dstack([x, y])[some].reshape(-1, 2)
    arrows = _draw_arrows(axes, points, velocities[some].reshape(-1, 2), reach)
    return [Patch(color=DENSITY, alpha=0.6, linewidth=0, label="modelled density"), arrows]


def _draw_arrows(axes: Axes, points: Floats, velocities: Floats, reach: float, colour: str = INK) -> Artist:
    """An arrow is `reach` metres long at 1 m/s."""
    seen = np.linalg.norm(velocities, axis=1) > 0.05
    axes.quiver(
        *points[seen].T,
        *velocities[seen].T,
        color=colour,
        angles="xy",
        scale_units="xy",
        scale=1 / reach,
        units="inches",
        width=0.006,
        headwidth=4,
        pivot="middle",
        zorder=3,
    )
    return Line2D(
        [], [], color=INK, marker=r"$\rightarrow$", mew=0, ms=9, linestyle="", label="velocity field"
    )


def _add_key(figure: Figure, entries: Sequence[Artist]) -> None:
    unique = {entry.get_label(): entry for entry in entries}
    figure.legend(handles=list(unique.values()), loc="outside lower center", ncols=4)


def _draw_cells(axes: Axes, run: Run, tick: int) -> Artist:
    """About the measured positions, as the controller has them."""
    arena = geometry_of(run.scenario.arena)
    edges = shapely.voronoi_polygons(
        shapely.multipoints(run.measured[tick]), extend_to=arena, only_edges=True
    )
    style: dict[str, Any] = {"color": INK, "linewidth": 0.6, "label": "Voronoi cell"}
    for edge in shapely.get_parts(edges & arena):
        axes.plot(*shapely.get_coordinates(edge).T, zorder=3, **style)
    return Line2D([], [], **style)
