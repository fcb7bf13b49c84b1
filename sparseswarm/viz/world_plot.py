"""The arena, targets, zones and robots, drawn on matplotlib axes in metres."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from sparseswarm._util.arrays import Floats
from sparseswarm.scenario.geometry import geometry_of, shape_of
from sparseswarm.scenario.model import Zone
from sparseswarm.world.target_density import Lattice
from sparseswarm.world.world import World

# The pages' light palette, which needs no telling of red from green. Zones are hatched as well.
COLOURS = {
    "robot": "#12305C",
    "trail": "#2A66B8",
    "zone": "#D55E00",
    "density": "#6A55C7",
    "cell": "#00795A",
    "muted": "#7D8999",
}
ROBOT = COLOURS["robot"]
ZONE = COLOURS["zone"]
TARGET = "#56B4E9"
WALL = "#CDD4DE"
INK = "#22272E"
PIXELS = 400
FEW = 300  # Robots.
POINTER: dict[str, Any] = {
    "units": "inches",
    "scale": 14,
    "width": 0.015,
    "headwidth": 1,
    "headlength": 0,
    "headaxislength": 0,
}
ARROWHEAD = np.array([0.9, 0.33j, -0.33j])  # In radii, as forward + left·i.


def frame_world(axes: Axes, world: World) -> None:
    margin = 0.015 * (world.high - world.low).max()
    low, high = world.low - margin, world.high + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")


def draw_world(axes: Axes, world: World, t: float) -> list[Artist]:
    """The arena, the target and the zones at time t. Returns entries for a legend."""
    scenario = world.scenario
    frame_world(axes, world)
    axes.set(xlabel="x (m)", ylabel="y (m)", facecolor=WALL)
    edge = COLOURS["muted"]
    fill(axes, geometry_of(scenario.arena), facecolor="white", edgecolor=edge, linewidth=0.8, zorder=0)
    draw_target(axes, world, t)
    legend: dict[str, Artist] = {"target": Patch(facecolor=TARGET, alpha=0.6, label="target")}
    present = {"facecolor": (ZONE, 0.15), "edgecolor": ZONE, "hatch": "////", "linewidth": 1.0}
    absent = {"facecolor": "none", "edgecolor": ZONE, "linestyle": "--", "linewidth": 1.0}
    for zone in scenario.zones:
        if zone.exists(t):
            legend["zone"] = fill(axes, zone_at(zone, t), label="zone", **present)
        if zone.begin != t and (zone.edge_speed or not zone.exists(t)):
            label = "zone, at another time"
            legend[label] = fill(axes, zone_at(zone, zone.begin), label=label, **absent)
    return list(legend.values())


def draw_bodies(
    axes: Axes, positions: Floats, radii: Floats | float, headings: Floats | None = None
) -> Artist:
    """Discs at true size, each with a dot that stays visible when the disc is not."""
    discs = EllipseCollection(
        2 * radii, 2 * radii, 0, units="xy", offsets=positions, offset_transform=axes.transData
    )
    discs.set(facecolor=ROBOT, zorder=5)
    axes.add_collection(discs, autolim=False)
    if headings is not None and (turning := np.isfinite(headings)).any():
        axes.add_collection(heading_marks(positions, radii, headings), autolim=False)
        if len(positions) < FEW:  # A pointer under each disc, which shows when the disc is too small.
            x, y = positions[turning].T
            u, v = np.cos(headings[turning]), np.sin(headings[turning])
            axes.quiver(x, y, u, v, color=ROBOT, zorder=4, **POINTER)
    size = 4.0 if len(positions) < FEW else 1.5
    return axes.plot(*positions.T, "o", color=ROBOT, markersize=size, zorder=5, label="robot")[0]


def heading_marks(positions: Floats, radii: Floats | float, headings: Floats) -> PolyCollection:
    """A white arrowhead in the front of each body whose heading is not NaN."""
    turns = (radii * np.exp(1j * headings))[:, None]
    corners = (positions @ [1, 1j])[:, None] + turns * ARROWHEAD
    corners = corners[np.isfinite(headings)]
    return PolyCollection(
        list(np.dstack([corners.real, corners.imag])), facecolor="white", linewidth=0, zorder=5.5
    )


@contextmanager
def any_letters() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The font may lack a letter of a user's text.
        yield


def save(figure: Figure, path: os.PathLike[str] | BinaryIO, dpi: int = 130, **options: Any) -> None:
    with any_letters():
        figure.savefig(path, dpi=dpi, **options)


def draw_target(axes: Axes, world: World, t: float, cut: bool = True) -> None:
    shades = LinearSegmentedColormap.from_list("target", [(TARGET, 0.0), (TARGET, 0.7)])
    layers = []
    for index in world.targets_at(t):
        low, high = world.target_bounds(index, t)
        if (low < high).all():
            lattice = Lattice.filling(low, high, PIXELS, PIXELS)
            heights = world.target_heights(index, lattice, t, cut=cut)
            pixel = lattice.step
            if heights.any():
                density = heights * world.scenario.targets[index].weight / (heights.sum() * pixel.prod())
                layers.append((density.reshape(PIXELS, PIXELS).T, (low[0], high[0], low[1], high[1])))
    limits = axes.get_xlim(), axes.get_ylim()
    for density, extent in layers:
        top = max(layer.max() for layer, _ in layers)
        axes.imshow(
            density, shades, vmin=0, vmax=min(top, 3 * density.max()), origin="lower", extent=extent, zorder=1
        )
    axes.set(xlim=limits[0], ylim=limits[1])


def zone_at(zone: Zone, t: float) -> BaseGeometry:
    moved = translate(geometry_of(zone.shape), *(t * np.array(zone.velocity)))
    return shapely.buffer(moved, zone.radius + zone.growth * t, quad_segs=32)


def fill(axes: Axes, geometry: BaseGeometry, **style: Any) -> Artist:
    rings = (Path(np.vstack([ring, ring[:1]]), closed=True) for ring in shape_of(geometry).rings)
    return axes.add_artist(PathPatch(Path.make_compound_path(*rings), **{"zorder": 2} | style))
