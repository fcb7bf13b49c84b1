"""`Run.plot`: the report's picture of the paths, at any time and on a user's own axes."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sparseswarm.evaluation.closest_approach import ClosestApproach
from sparseswarm.report.figures import draw_paths
from sparseswarm.run import Run
from sparseswarm.scenario.model import Scenario
from sparseswarm.world.world import World


def plot_run(run: Run, axes: Axes | None, t: float | None) -> Axes:
    if not (axes is None or isinstance(axes, Axes)):
        raise TypeError(f"ax is a {type(axes).__name__}. Give one matplotlib Axes, and a time as t=SECONDS.")
    if t is not None:
        run = _until(run, float(t))
    alone = axes is None
    if axes is None:
        from matplotlib import pyplot  # Only its figures are shown by a notebook, or by `pyplot.show`.

        axes = add_axes(pyplot.figure(), run.scenario)
    closest = ClosestApproach(run)
    theirs = set(axes.get_children())
    entries = draw_paths(
        axes, World(run.scenario), run, [*closest.smallest.values(), *closest.overrun.values()]
    )
    # One empty artist for each entry, so that `legend()` lists each once, whatever it was drawn with.
    keys = [_empty_like(axes, entry) for entry in entries]
    for artist in set(axes.get_children()) - theirs - set(keys):
        artist.set_label("_drawn")
    if alone:
        add_legend(axes, keys)
    return axes


def add_axes(figure: Figure, scenario: Scenario) -> Axes:
    """With fixed margins, in inches. A layout engine cuts off the legend of axes whose aspect is fixed."""
    low, high = scenario.arena.bounds
    size = (high - low) * min([6, 3.8] / (high - low))
    corner = np.array([0.9, 0.55 + max(1.5 - size[1], 0.0)])
    whole = corner + size + [1.9, 0.35]
    figure.set_size_inches(*whole)
    return figure.add_axes((*corner / whole, *size / whole))


def add_legend(axes: Axes, entries: Sequence[Artist]) -> None:
    """Beside the axes, where it hides nothing and leaves room for a title."""
    axes.legend(handles=entries, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")


def _until(run: Run, t: float) -> Run:
    """Up to the tick that is nearest to t."""
    first, last = run.times[[0, -1]]
    slack = run.scenario.dt / 2
    if not first - slack <= t <= last + slack:
        raise ValueError(f"t is {t:g}. Give a time of the run, from {first:g} to {last:g} s.")
    count = np.abs(run.times - t).argmin() + 1
    arrays: dict[str, Any] = {
        name: value for name, value in vars(run).items() if isinstance(value, np.ndarray)
    }
    return dataclasses.replace(run, **{name: arrays[name][:count] for name in arrays})


def _empty_like(axes: Axes, entry: Artist) -> Artist:
    [key] = (
        axes.plot([], [], color="black") if isinstance(entry, Line2D) else axes.fill([], [], color="black")
    )
    key.update_from(entry)
    return key
