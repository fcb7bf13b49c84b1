"""The controller and the simulated bodies, tick by tick."""

from collections.abc import Iterator

import numpy as np

from sparseswarm.controller import Controller
from sparseswarm.scenario.model import Scenario
from sparseswarm.simulation.bodies import Bodies
from sparseswarm.simulation.ticks import Tick


def simulated_ticks(scenario: Scenario, seed: int, controller: Controller) -> Iterator[Tick]:
    bodies = Bodies(scenario, seed)
    for tick in range(scenario.steps):
        t, measured = tick * scenario.dt, bodies.measure()
        step = controller.step(measured, t)
        yield Tick(t, bodies.positions, measured, step.velocities, step.feasible)
        bodies.move(step.velocities, scenario.dt, scenario.dt)
    yield Tick(scenario.last_time, bodies.positions, bodies.measure(), np.zeros_like(bodies.positions), True)
