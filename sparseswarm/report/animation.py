"""A run as a GIF that loops."""

import io
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from PIL import Image

from sparseswarm.arrays import Floats, Ints
from sparseswarm.report.curves import spread
from sparseswarm.report.frames import ABSENT, CONTACT, states_at
from sparseswarm.report.judged import MARK, Judged
from sparseswarm.report.scene import COLOURS, INK, ZONE, any_letters, draw_world
from sparseswarm.report.summary import counted, headline
from sparseswarm.world.world import World

WIDTH, HEIGHT, CAPTION, DPI = 880, 560, 34, 100  # The most pixels for the arena, and those under it.
FRAMES, MILLISECONDS, PAUSES = 180, 50, (600, 2000)  # The pauses are at the start and at the end.
TRAIL_FRAMES, MOST_TRAIL_POINTS = 30, 20_000


def animation_of(judged: Judged) -> bytes:
    run = judged.recording.run
    ticks = spread(len(run.times), min(FRAMES, round(1000 * judged.summary.reached / MILLISECONDS) + 1))
    with any_letters():
        pictures = list(_pictures(judged, ticks))
    palette = _palette([pictures[n] for n in spread(len(pictures), 8)])
    first, *rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    pauses = [PAUSES[0], *[MILLISECONDS] * (len(rest) - 1), PAUSES[1]] if rest else PAUSES[1]
    first.save(
        file := io.BytesIO(), "GIF", save_all=True, append_images=rest, duration=pauses, loop=0, comment=MARK
    )
    return file.getvalue()


def _palette(pictures: list[Image.Image]) -> Image.Image:
    """One for all frames, so that what stands still costs nothing. It has each colour once, however rare."""
    pixels = np.concatenate([np.asarray(picture).reshape(-1, 3) for picture in pictures])
    codes, counts = np.unique(pixels.astype(np.int32) @ [1, 2**8, 2**16], return_counts=True)
    colours = codes.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :3]
    palette = Image.fromarray(colours.repeat(np.sqrt(counts).astype(int), axis=0)[None]).quantize(254)
    palette.putpalette([*(palette.getpalette() or []), 255, 255, 255])
    return palette


def _pictures(judged: Judged, ticks: Ints) -> Iterator[Image.Image]:
    """The world is drawn again only when it has changed."""
    run, summary = judged.recording.run, judged.summary
    world, states = World(run.scenario), states_at(run, judged.gaps, ticks)
    size = world.high - world.low + 0.03 * (world.high - world.low).max()
    scale = float(np.min((WIDTH, HEIGHT) / size))
    width, height = max(round(scale * size[0]), 440), round(scale * size[1]) + CAPTION
    canvas = FigureCanvasAgg(figure := Figure(figsize=(width / DPI, height / DPI), dpi=DPI))
    axes, middle = figure.add_axes((0, CAPTION / height, 1, 1 - CAPTION / height)), 0.55 * CAPTION / height
    title = f"{summary.scenario[:20]} · {counted(summary.robots, 'robot')} · {headline(summary).lower()}"
    figure.text(14 / width, middle, title, va="center", size=9, color=INK, parse_math=False)
    clock = figure.text(1 - 14 / width, middle, "", va="center", ha="right", size=9, color=INK, animated=True)
    diameter, phase = max(2 * run.scenario.robots.radius, (6 if summary.robots <= 200 else 3) / scale), None
    colours = to_rgba_array([COLOURS["robot"]] * (CONTACT + 1))
    colours[[ABSENT, CONTACT]] = to_rgba_array([COLOURS["muted"], ZONE])
    for frame, (tick, t) in enumerate(zip(ticks.tolist(), run.times[ticks].tolist(), strict=True)):
        if phase != (phase := world.phase(t)):
            axes.clear()
            draw_world(axes, world, t, plain=True)
            canvas.draw()
            ground = canvas.copy_from_bbox(figure.bbox)
        canvas.restore_region(ground)
        _draw_trails(axes, run.positions[ticks[max(frame - TRAIL_FRAMES, 0)] : tick + 1])
        bodies = EllipseCollection(
            diameter, diameter, 0, units="xy", offsets=run.positions[tick], offset_transform=axes.transData
        )
        bodies.set(facecolor=colours[states[frame]])
        axes.draw_artist(axes.add_collection(bodies, autolim=False))
        bodies.remove()
        if len(touching := run.positions[tick, states[frame] == CONTACT]):
            [rings] = axes.plot(*touching.T, "o", mfc="none", mec=INK, ms=0.72 * diameter * scale + 8)
            axes.draw_artist(rings)
            rings.remove()
        clock.set_text(f"{t:.1f} s")
        figure.draw_artist(clock)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _draw_trails(axes: Axes, past: Floats) -> None:
    """They fade in a few steps."""
    past = past[spread(len(past), min(MOST_TRAIL_POINTS // past.shape[1], 120))]
    faint, edges = np.clip(4 / np.sqrt(past.shape[1]), 0.25, 0.6), spread(len(past), 6)
    for step in range(1, len(edges)):
        lines = list(past[edges[step - 1] : edges[step] + 1].swapaxes(0, 1))
        trails = LineCollection(
            lines, color=COLOURS["trail"], linewidth=1, alpha=faint * step / (len(edges) - 1)
        )
        axes.draw_artist(axes.add_collection(trails, autolim=False))
        trails.remove()
