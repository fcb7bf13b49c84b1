"""A run as a GIF that loops."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgb, to_rgba_array
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image
from scipy.spatial import KDTree

from sparseswarm._util.arrays import Ints
from sparseswarm._util.formatting import counted
from sparseswarm.evaluation.decimation import evenly_spaced
from sparseswarm.evaluation.evaluation import Evaluation
from sparseswarm.evaluation.summary import headline
from sparseswarm.report.output_files import MARK
from sparseswarm.report.player_frames import ABSENT, CONTACT, states_at
from sparseswarm.run import Run
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.viz.world_plot import (
    COLOURS,
    INK,
    TARGET,
    WALL,
    ZONE,
    any_letters,
    draw_target,
    fill,
    frame_world,
    heading_marks,
    zone_at,
)
from sparseswarm.world.world import World

WIDTH = 880  # Pixels for the arena, at most.
HEIGHT = 560
CAPTION = 34  # Pixels under the arena.
DPI = 100
MAX_FRAMES = 150
FRAME_MS = 60
PAUSES = 600, 2000  # Milliseconds, at the start and at the end.
SHADES = 36  # In the palette, from white to the target's colour. They prevent bands.
OTHER_COLOURS = 60
TRAIL_FRAMES = 24
MAX_TRAIL_POINTS = 20_000


def animation_of(evaluation: Evaluation) -> bytes:
    frames = min(MAX_FRAMES, round(1000 * evaluation.summary.reached / FRAME_MS) + 1)
    ticks = evenly_spaced(len(evaluation.run.times), frames)
    with any_letters():
        pictures = list(_pictures(evaluation, ticks))
    first, *rest = _indexed(pictures)
    pauses = [PAUSES[0], *[FRAME_MS] * (len(rest) - 1), PAUSES[1]] if rest else PAUSES[1]
    first.save(
        file := io.BytesIO(), "GIF", save_all=True, append_images=rest, duration=pauses, loop=0, comment=MARK
    )
    return file.getvalue()


def _indexed(pictures: list[NDArray[np.uint32]]) -> Iterator[Image.Image]:
    """With one palette, so that what stands still costs nothing. Pillow's own lookup is too coarse."""
    counts = np.zeros(2**24, np.uint32)
    for picture in pictures:
        some, more = np.unique(picture, return_counts=True)
        counts[some] += more.astype(np.uint32)
    codes = np.flatnonzero(counts)
    colours = codes.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :3]
    weighted = colours.repeat(np.sqrt(counts[codes]).astype(int), axis=0)  # So that rare colours count too.
    others = Image.fromarray(weighted[None]).quantize(OTHER_COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=3)
    shades = np.linspace(255, 255 * (0.3 + 0.7 * np.array(to_rgb(TARGET))), SHADES)
    palette = np.vstack([shades, np.reshape(others.getpalette() or [], (-1, 3))]).round().astype(np.uint8)
    nearest = np.zeros(2**24, np.uint8)
    nearest[codes] = KDTree(palette).query(colours)[1]
    for picture in pictures:
        image = Image.fromarray(nearest[picture])
        image.putpalette(palette.tobytes())
        yield image


def _pictures(evaluation: Evaluation, ticks: Ints) -> Iterator[NDArray[np.uint32]]:
    """A pixel is its colour as one number."""
    run = evaluation.run
    summary = evaluation.summary
    world = World(run.scenario)
    states = states_at(run, evaluation.closest, ticks)
    size = world.high - world.low + 0.03 * (world.high - world.low).max()
    scale = float(np.min((WIDTH, HEIGHT) / size))
    width, height = max(round(scale * size[0]), 440), round(scale * size[1]) + CAPTION
    canvas = FigureCanvasAgg(figure := Figure(figsize=(width / DPI, height / DPI), dpi=DPI))
    axes = figure.add_axes((0, CAPTION / height, 1, 1 - CAPTION / height))
    middle = 0.55 * CAPTION / height
    title = f"{summary.scenario[:20]} · {counted(summary.robots, 'robot')} · {headline(summary).lower()}"
    figure.text(14 / width, middle, title, va="center", size=9, color=INK, parse_math=False)
    clock = figure.text(1 - 14 / width, middle, "", va="center", ha="right", size=9, color=INK, animated=True)
    backdrop = Backdrop(canvas, axes, world)
    robots = run.scenario.robots
    diameters = np.maximum(2 * robots.radii, (6 if summary.robots <= 200 else 3) / scale)
    colours = to_rgba_array([COLOURS["robot"]] * (CONTACT + 1))
    colours[[ABSENT, CONTACT]] = to_rgba_array([COLOURS["muted"], ZONE])
    for frame, (tick, t) in enumerate(zip(ticks.tolist(), run.times[ticks].tolist(), strict=True)):
        backdrop.draw(t)
        _draw_trails(axes, run, np.arange(ticks[max(frame - TRAIL_FRAMES, 0)], tick + 1))
        bodies = EllipseCollection(
            diameters, diameters, 0, units="xy", offsets=run.positions[tick], offset_transform=axes.transData
        )
        bodies.set(facecolor=colours[states[frame]])
        axes.draw_artist(axes.add_collection(bodies, autolim=False))
        bodies.remove()
        if robots.differential:
            marks = heading_marks(run.positions[tick], diameters / 2, robots.headings(run.yaws[tick]))
            axes.draw_artist(axes.add_collection(marks, autolim=False))
            marks.remove()
        if (touching := states[frame] == CONTACT).any():
            areas = (0.72 * diameters[touching] * scale + 8) ** 2
            x, y = run.positions[tick, touching].T
            rings = axes.scatter(x, y, areas, "none", edgecolors=INK, linewidths=1)
            axes.draw_artist(rings)
            rings.remove()
        clock.set_text(f"{t:.1f} s")
        figure.draw_artist(clock)
        yield np.asarray(canvas.buffer_rgba()).view("<u4")[..., 0] & 0xFFFFFF


def _draw_trails(axes: Axes, run: Run, ticks: Ints) -> None:
    """They fade in a few steps."""
    past = run.positions[ticks[evenly_spaced(len(ticks), min(MAX_TRAIL_POINTS // run.scenario.count, 120))]]
    faint = np.clip(4 / np.sqrt(past.shape[1]), 0.25, 0.6)
    edges = evenly_spaced(len(past), 6)
    for step in range(1, len(edges)):
        lines = list(past[edges[step - 1] : edges[step] + 1].swapaxes(0, 1))
        trails = LineCollection(
            lines, color=COLOURS["trail"], linewidth=1, alpha=faint * step / (len(edges) - 1)
        )
        axes.draw_artist(axes.add_collection(trails, autolim=False))
        trails.remove()


class Backdrop:
    """The world behind the robots. Each layer is drawn again only when it has changed.

    Zones and walls cover the target, so it need not be cut anew whenever a zone moves.
    """

    def __init__(self, canvas: FigureCanvasAgg, axes: Axes, world: World) -> None:
        self._canvas = canvas
        self._axes = axes
        self._world = world
        self._phases: dict[str, object] = {}
        self._pictures: dict[str, Any] = {}
        frame_world(axes, world)
        axes.set_axis_off()
        arena = geometry_of(world.scenario.arena)
        margin = (world.high - world.low).max()
        box = shapely.box(*world.low, *world.high)
        self._walls = [
            fill(axes, part, linewidth=0, animated=True, facecolor=colour)
            for part, colour in ((box - arena, WALL), (box.buffer(margin) - box, "white"))
            if not part.is_empty
        ]
        edge = {"facecolor": "none", "edgecolor": COLOURS["muted"], "linewidth": 0.8}
        self._walls.append(fill(axes, arena, animated=True, **edge))

    def draw(self, t: float) -> None:
        axes = self._axes
        scenario = self._world.scenario
        if self._restored("world", self._world.phase(t)):
            return
        if not self._restored("target", [one.exists(t) and (one.speed * t,) for one in scenario.targets]):
            for image in list(axes.images):
                image.remove()
            draw_target(axes, self._world, t, cut=False)
            self._canvas.draw()
            self._keep("target")
        style = {"facecolor": "#FDEADB", "edgecolor": ZONE, "hatch": "////", "linewidth": 1.0}
        for zone in scenario.zones:
            if zone.exists(t):
                axes.draw_artist(patch := fill(axes, zone_at(zone, t), **style))
                patch.remove()
        for wall in self._walls:
            axes.draw_artist(wall)
        self._keep("world")

    def _restored(self, layer: str, phase: object) -> bool:
        if same := self._phases.get(layer) == phase:
            self._canvas.restore_region(self._pictures[layer])
        self._phases[layer] = phase
        return same

    def _keep(self, layer: str) -> None:
        self._pictures[layer] = self._canvas.copy_from_bbox(self._canvas.figure.bbox)
