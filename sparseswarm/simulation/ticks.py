"""One tick of a run, and a run from its ticks."""

from collections.abc import Iterable

import numpy as np
from msgspec import Struct

from sparseswarm.arrays import Floats
from sparseswarm.scenario.model import Scenario
from sparseswarm.simulation.run import Run


class Tick(Struct, frozen=True, eq=False):
    """Where the robots were at time t, and the commands that they followed from there."""

    t: float
    positions: Floats
    measured: Floats
    velocities: Floats
    feasible: bool


def run_of(scenario: Scenario, seed: int, ticks: Iterable[Tick]) -> Run:
    ticks = list(ticks)
    columns = (np.array([getattr(tick, field) for tick in ticks]) for field in Tick.__struct_fields__)
    return Run(scenario, seed, *columns)
