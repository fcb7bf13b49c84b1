"""The figures that show measurements. Bands and bars are 95 % confidence intervals."""

import numpy as np
from matplotlib.figure import Figure

from sparseswarm._util.arrays import Floats
from sparseswarm.study.confidence_intervals import interval, mean_interval
from sparseswarm.study.paper.experiments import OC, PAPER_WIDE, RV, RV_V, SAFE, SV, SV_SMALL, Results
from sparseswarm.study.paper.measurements import SPACINGS, StepTimes
from sparseswarm.study.plot_style import LABELS, WIDTH, add_legend, line_style, plot_band, plot_points
from sparseswarm.viz.world_plot import INK

SERIES = {RV: 0, SV: 1, OC: 2, SV_SMALL: 3, RV_V: 25, SAFE: 6}  # A method looks the same in every figure.


def performance_figure(results: Results, study: str) -> Figure:
    figure = Figure(figsize=(WIDTH, 2.5))
    for axes, name in zip(figure.subplots(1, 3), ("effort", "h", "V"), strict=True):
        for (method,), sample in results[study].items():
            plot_band(axes, sample.times, sample.curves[name], SERIES[method], method)
        axes.set_ylabel(LABELS[name])
    figure.axes[1].axhline(0, color=INK, linewidth=0.6)
    add_legend(figure, figure.axes[0])
    return figure


def experiment_figure(results: Results) -> Figure:
    figure = Figure(figsize=(WIDTH, 4.2))
    for column, controller in zip(figure.subplots(2, 2).T, (PAPER_WIDE, SAFE), strict=True):
        sample = results["experiment"][controller,]
        for axes, name in zip(column, ("V", "h"), strict=True):
            plot_band(axes, sample.times, sample.curves[name], 0, "whole swarm: $V$, $h$")
            plot_band(axes, sample.times, sample.curves[f"{name}_c"], 1, "cell by cell: $V_c$, $h_c$")
            axes.set_ylabel(LABELS[name])
        column[0].set_title(controller)
    add_legend(figure, figure.axes[0])
    return figure


def localization_figure(results: Results) -> Figure:
    figure = Figure(figsize=(WIDTH, 2.5))
    samples = results["localization"]
    panels = {"breach": "runs with $h<0$ (%)", "contact": "runs with a contact (%)", "min_h": LABELS["min_h"]}
    for axes, (name, label) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        for aside, controller in zip((0.93, 1, 1.07), (RV, RV_V, SAFE), strict=True):
            own = {
                float(error): each.values[name] for (who, error), each in samples.items() if who == controller
            }
            scale = 1 if name == "min_h" else 100
            estimates = [scale * interval(name, values, drawn=True) for values in own.values()]
            legend = f"{RV_V}, {SAFE}" if controller == SAFE else f"{controller}, paper profile"
            plot_points(axes, np.array(list(own)) * aside, estimates, SERIES[controller], legend)
        axes.set(xlabel="localization error (m)", ylabel=label, xscale="log")
        axes.set_xticks(list(own), map(str, own))
        axes.minorticks_off()
    for axes in figure.axes[:2]:
        axes.set_ylim(-4, 104)
    figure.axes[2].axhline(0, color=INK, linewidth=0.6)
    add_legend(figure, figure.axes[0])
    return figure


def step_time_figure(times: StepTimes) -> Figure:
    figure = Figure(figsize=(WIDTH / 2, 2.6))
    axes = figure.subplots()
    for method, runs in times.items():
        plot_points(axes, list(runs), [mean_interval(each) for each in runs.values()], SERIES[method], method)
    axes.set(xlabel="robots", ylabel="time of a step (ms)", xticks=list(runs), ylim=(0, None))
    add_legend(figure, axes)
    return figure


def spacing_figure(gaps: dict[str, Floats]) -> Figure:
    figure = Figure(figsize=(WIDTH, 2.7))
    panels = {"lyapunov": "$|V_c - V|$ (m²)", "barrier": "$h_c - h$ (m²)"}
    for axes, (name, label) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        gap = gaps[name]
        colour = line_style(0)["color"]
        axes.semilogy(SPACINGS, gaps[f"{name}_bound"], label="the paper's upper bound", **line_style(1))
        axes.plot(SPACINGS, np.abs(gap), color=colour, linewidth=0.8)
        axes.plot(SPACINGS[gap > 0], gap[gap > 0], "o", color=colour, label="gap, above zero")
        axes.plot(SPACINGS[gap < 0], -gap[gap < 0], "o", color=colour, mfc="white", label="gap, below zero")
        axes.set(xlabel="distance between robots (m)", ylabel=label, xlim=(0, None))
        axes.grid(True)
    add_legend(figure, figure.axes[0])
    return figure
