"""The look that all figures share, and the marks for an estimate with its interval."""

import functools
from collections.abc import Callable
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from sparseswarm._util.arrays import Floats
from sparseswarm.study.confidence_intervals import drawn_interval
from sparseswarm.study.results_folder import Folder
from sparseswarm.viz.world_plot import any_letters

WIDTH = 7.2  # Inches: both columns of a journal's page.

# Okabe and Ito's palette. Dashes and markers differ too, so a grey print can be read.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#22272E")
DASHES = "-", "--", "-.", ":"
MARKERS = "osD^"
MAX_SERIES = len(COLOURS) * len(DASHES)

SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "figure.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
}

LABELS = {
    "unsafe": "unsafe runs (%)",
    "body_gap": "smallest gap to a robot (m)",
    "zone_gap": "smallest gap to a zone (m)",
    "min_h": "smallest $h$ (m²)",
    "final_V": "final $V$ (m²)",
    "match_ratio": "match ratio (1 is best)",
    "mean_effort": r"mean effort $\Vert u \Vert$ (m/s)",
    "effort": r"effort $\Vert u \Vert$ (m/s)",
    "gap": "smallest gap (m)",
    "h": "barrier $h$ (m²)",
    "exposure": "zone exposure\n(about 1: a body touches a zone)",
    "max_exposure": "largest zone exposure\n(about 1: a body touches a zone)",
    "V": "Lyapunov function $V$ (m²)",
}


def add_figure(folder: Folder, name: str, draw: Callable[[], Figure]) -> None:
    """As PDF and PNG, whatever the user's own matplotlib settings. Nothing is drawn if both are there."""
    drawn = functools.cache(draw)
    with matplotlib.style.context(["default", SETTINGS]), any_letters():
        folder.add(f"{name}.pdf", lambda path: drawn().savefig(path, metadata={"CreationDate": None}))
        folder.add(f"{name}.png", lambda path: drawn().savefig(path))


def line_style(series: int) -> dict[str, Any]:
    return {"color": COLOURS[series % len(COLOURS)], "linestyle": DASHES[series % len(DASHES)]}


def plot_band(axes: Axes, times: Floats, rows: Floats, series: int, label: str) -> None:
    """The mean of the rows, in its confidence interval."""
    mean, low, high = drawn_interval(rows)
    style = line_style(series)
    axes.fill_between(times, low, high, color=style["color"], alpha=0.25, linewidth=0)
    axes.plot(times, mean, label=label, **style)
    axes.set_xlabel("time (s)")
    axes.update_datalim([(times[-1], 0)], updatey=False)  # Effort has no value at the last tick.
    axes.margins(x=0)
    axes.grid(True)


def plot_points(
    axes: Axes, x: ArrayLike, estimates: ArrayLike, series: int, label: str, joined: bool = True
) -> None:
    """Rows of a mean and the ends of its interval."""
    mean, low, high = np.transpose(estimates)
    style = line_style(series)
    style["marker"] = MARKERS[series % len(MARKERS)]
    if not joined:
        style["linestyle"] = "none"
    axes.errorbar(x, mean, np.abs([mean - low, high - mean]), capsize=2, elinewidth=0.8, label=label, **style)
    axes.grid(True)


def add_legend(figure: Figure, axes: Axes, columns: int = 4) -> None:
    """Below the panels, where it hides nothing."""
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, handlelength=2.8)


def plain(text: str, most: int) -> str:
    """A user's text, cut to fit, and never read as mathematics."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return (text if len(text) <= most else f"…{text[1 - most :]}").replace("$", r"\$")
