"""The grids, zones and target on which a scenario's integrals are taken."""

import math

from sparseswarm.control.tuning import Grid, prepared
from sparseswarm.scenario.model import Scenario


class Setting:
    """The controllers' own kernels, grids and ε, with zones that count from when they truly appear."""

    def __init__(self, scenario: Scenario) -> None:
        if not isinstance(scenario, Scenario):
            raise TypeError("give a Scenario, from load_scenario(path) or build_scenario(table).")
        self.scenario = scenario
        self.world, self.tuning = prepared(scenario)
        self.blur = 0.0 if scenario.control.profile == "paper" else self.tuning.barrier.spacing


def windowed(grid: Grid, stds: float, voronoi: bool = False) -> Grid:
    """The same nodes and kernel, with a window and cells that do not depend on the method or profile."""
    window = stds * grid.std
    return grid._replace(window=window, reach=window * (2 if voronoi else math.sqrt(2)), voronoi=voronoi)
