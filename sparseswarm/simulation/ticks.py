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
    parked: tuple[int, ...] = ()  # The robots that stood still at the end of the tick, by their indices.
    absent: tuple[int, ...] = ()  # Those that were out of service.


def run_of(scenario: Scenario, seed: int, ticks: Iterable[Tick]) -> Run:
    ticks = list(ticks)
    fields = ("t", "positions", "measured", "velocities", "feasible")
    times, positions, measured, velocities, feasible = (
        np.array([getattr(tick, name) for tick in ticks]) for name in fields
    )
    parked, absent = np.zeros((2, len(ticks), scenario.count), bool)
    for row, tick in enumerate(ticks):
        parked[row].put(tick.parked, True)
        absent[row].put(tick.absent, True)
    return Run(scenario, seed, times, positions, measured, velocities, feasible, parked, absent)
