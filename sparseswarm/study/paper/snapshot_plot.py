"""One moment of a run, drawn as in the paper."""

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

from sparseswarm._util.arrays import Floats
from sparseswarm.control.fields.velocity_field import VelocityField
from sparseswarm.control.methods.registry import method_named
from sparseswarm.control.params import build_world_and_params
from sparseswarm.run import Run
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.viz.world_plot import INK, ROBOT, draw_bodies, draw_world
from sparseswarm.world.world import World

STAR, DENSITY = "#F0E442", "#7B3294"


def draw_moment(axes: Axes, run: Run, tick: int, shaded: bool = True) -> list[Artist]:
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


def draw_field(axes: Axes, run: Run, tick: int, every: int, reach: float) -> list[Artist]:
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
    arrows = draw_arrows(axes, points, velocities[some].reshape(-1, 2), reach)
    return [Patch(color=DENSITY, alpha=0.6, linewidth=0, label="modelled density"), arrows]


def draw_arrows(axes: Axes, points: Floats, velocities: Floats, reach: float, colour: str = INK) -> Artist:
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


def add_key(figure: Figure, entries: Sequence[Artist]) -> None:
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
