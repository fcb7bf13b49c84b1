"""Plots for any study: its outcomes against the first key, and its curves over time."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparseswarm.study import plot_style
from sparseswarm.study.confidence_intervals import interval
from sparseswarm.study.csv_tables import NUMBER
from sparseswarm.study.parameter_sweep import CONTROLLER, Axis
from sparseswarm.study.plot_style import add_figure, add_legend, plain, plot_band, plot_points
from sparseswarm.study.results_folder import Folder
from sparseswarm.study.runner import Sample, Study
from sparseswarm.study.zone_exposure import with_exposure
from sparseswarm.viz.world_plot import INK

VALUES = ("unsafe", "zone_gap", "body_gap", "min_h", "match_ratio", "mean_effort")
CURVES = ("effort", "gap", "h", "V")
IN_PLACE_OF_H = {"min_h": "max_exposure", "h": "exposure"}
LIMITS = {"zone_gap": 0, "body_gap": 0, "gap": 0, "min_h": 0, "h": 0, "max_exposure": 1, "exposure": 1}
MAX_TICKS = 10
PLOTS = "summary.pdf", "summary.png", "curves.pdf", "curves.png"


def add_plots(folder: Folder, study: Study, samples: list[Sample]) -> None:
    """A user's controller that failed on any run is left out."""
    if failed := {sample.variant.labels[-1] for sample in samples if sample.failures}:
        *others, last = study.axes
        kept = Axis(last.name, {label: {} for label in last.changes if label not in failed})
        samples = [sample for sample in samples if sample.variant.labels[-1] not in failed]
        study = Study([*others, kept], [sample.variant for sample in samples], study.seed_count)
    if not samples:
        return
    add_figure(folder, "summary", lambda: summary_figure(study, samples))
    add_figure(folder, "curves", lambda: curves_figure(study, samples))


def summary_figure(study: Study, samples: list[Sample]) -> Figure:
    """The first key runs along x, and each combination of the others is a series."""
    samples, panels = _comparable(samples, VALUES)
    across = study.axes[0] if study.axes else Axis("scenario", {samples[0].variant.scenario.name: {}})
    labels = list(across.changes)
    count = len(samples) // len(labels)
    series = [samples[first::count] for first in range(min(count, plot_style.MAX_SERIES))]
    names = [_name(study.axes[1:], group[0].variant.labels[1:]) for group in series]
    numeric = all(NUMBER.fullmatch(label) for label in labels)
    x = np.array(labels, float) if numeric else np.arange(len(labels), dtype=float)
    order = np.argsort(x)

    figure = _figure(study, names, count)
    for name, axes in zip(panels, figure.subplots(2, 3, sharex=True).flat, strict=True):
        for index, group in enumerate(series):
            estimates = np.array([interval(name, sample.values[name], drawn=True) for sample in group])
            aside = 0 if numeric else 0.5 * ((index + 0.5) / len(series) - 0.5)
            scale = 100 if name == "unsafe" else 1
            plot_points(axes, x[order] + aside, scale * estimates[order], index, names[index], joined=numeric)
        axes.set(xlabel=plain(across.name, 32), ylabel=plot_style.LABELS[name])
        if not numeric:
            every = math.ceil(len(labels) / MAX_TICKS)
            texts = [plain(_short(across, label), 16) for label in labels[::every]]
            slant = {"rotation": 45, "ha": "right"} if len(texts) * max(map(len, texts)) > 22 else {}
            axes.set_xticks(x[::every], texts, **slant)
            axes.set_xlim(-0.5, len(labels) - 0.5)
        elif x.min() > 0 and x.max() >= 100 * x.min():
            axes.set_xscale("log")
        if all(np.isnan(sample.values[name]).all() for sample in samples):
            axes.text(0.5, 0.5, "does not apply", ha="center", transform=axes.transAxes)
            axes.set_yticks([])
        else:
            _mark_limit(axes, name)
    for axes in figure.axes[:3]:
        axes.set_xlabel("")
    add_legend(figure, figure.axes[0], _columns(names))
    return figure


def curves_figure(study: Study, samples: list[Sample]) -> Figure:
    shown, panels = _comparable(samples[: plot_style.MAX_SERIES], CURVES)
    names = [_name(study.axes, sample.variant.labels) for sample in shown]
    figure = _figure(study, names, len(samples))
    for name, axes in zip(panels, figure.subplots(2, 2).flat, strict=True):
        for index, sample in enumerate(shown):
            plot_band(axes, sample.times, sample.curves[name], index, names[index])
        axes.set_ylabel(plot_style.LABELS[name])
        _mark_limit(axes, name)
    add_legend(figure, figure.axes[0], _columns(names))
    return figure


def _comparable(samples: list[Sample], panels: Sequence[str]) -> tuple[list[Sample], Sequence[str]]:
    if exposed := with_exposure(samples):
        return exposed, [IN_PLACE_OF_H.get(name, name) for name in panels]
    return samples, panels


def _mark_limit(axes: Axes, name: str) -> None:
    """With the limit in view, a slight difference looks slight."""
    if name in LIMITS:
        axes.axhline(LIMITS[name], color=INK, linewidth=0.6)


def _figure(study: Study, names: list[str], count: int) -> Figure:
    figure = Figure(figsize=(plot_style.WIDTH, 4.8 + 0.17 * math.ceil(len(names) / _columns(names))))
    title = f"{plain(study.variants[0].scenario.name, 30)}: "
    means = f"means of {study.seed_count:,} seeds, with 95 % intervals cut to the runs' range"
    title += means if study.seeds[1:] else "one seed"
    figure.suptitle(title + f"\n(the first {len(names)} of {count:,} series)" * (count > len(names)))
    return figure


def _name(axes: Sequence[Axis], labels: Sequence[str]) -> str:
    """By the keys that tell one series from another."""
    pairs = zip(axes, labels, strict=True)
    return plain(
        ", ".join(f"{axis.name} = {_short(axis, label)}" for axis, label in pairs if len(axis.changes) > 1),
        110,
    )


def _short(axis: Axis, label: str) -> str:
    """A controller goes by its class, if no other has that name."""
    classes = [name.rpartition(":")[2] for name in axis.changes]
    return (
        label.rpartition(":")[2] if axis.name == CONTROLLER and len(set(classes)) == len(classes) else label
    )


def _columns(names: list[str]) -> int:
    return max(1, min(4, 120 // (max(map(len, names)) + 10)))
