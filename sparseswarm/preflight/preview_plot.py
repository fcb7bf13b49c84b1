"""A mission drawn before anything moves."""

from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from sparseswarm.preflight.advice import Advice
from sparseswarm.scenario.model import Scenario
from sparseswarm.viz.world_plot import INK, draw_bodies, draw_world, save
from sparseswarm.world.world import World


def save_preview(scenario: Scenario, advice: list[Advice], path: Path) -> None:
    """One panel if nothing changes. Otherwise the start, the end, and a moment between."""
    world = World(scenario)
    phases = {world.phase(t): t for t in (scenario.duration / 2, scenario.duration, 0.0)}
    moments = sorted(phases.values())
    width, height = world.high - world.low
    side = np.clip(width / height, 0.5, 2.5) * (6.5 if len(moments) == 1 else 4.2)
    figure = Figure(
        figsize=(max(side * len(moments) + 1, 7), 7.5 if len(moments) == 1 else 5.6), layout="constrained"
    )
    legend: dict[object, Artist] = {}
    for axes, t in zip(figure.subplots(1, len(moments), squeeze=False)[0], moments, strict=True):
        entries = draw_world(axes, world, t)
        if t == 0:
            robots = scenario.robots
            entries.append(draw_bodies(axes, robots.positions, robots.radii, robots.headings()))
            if places := [item.place for item in advice if item.place]:
                ring = {"markersize": 18, "markerfacecolor": "none", "color": INK, "zorder": 6}
                entries += axes.plot(*np.transpose(places), "o", label="see the warning", **ring)
        if moments[1:]:
            axes.set_title(f"at {t:g} s")
        legend |= {entry.get_label(): entry for entry in entries}
    figure.suptitle(scenario.name[:50], fontweight="bold", parse_math=False)
    figure.legend(handles=list(legend.values()), loc="outside lower center", ncols=len(legend), frameon=False)
    save(figure, path)
