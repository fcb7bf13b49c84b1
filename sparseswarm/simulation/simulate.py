"""A whole mission in one process, with its faults if it has any."""

from collections.abc import Iterator

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.argument_checks import check_scenario
from sparseswarm.controller import Controller
from sparseswarm.recording.topics import EVENTS, MISSION, SWARM, Event, Record
from sparseswarm.run import Run, Tick, run_of
from sparseswarm.scenario.model import Mission, Scenario
from sparseswarm.simulation.simulated_robots import SimulatedRobots


def simulate(scenario: Scenario, seed: int | None = None) -> Run:
    """Run a mission on simulated robots. `seed` replaces the scenario's."""
    check_scenario(scenario)
    mission = Mission(
        scenario, scenario.seed if seed is None else seed, "virtual" if scenario.faults else "simulate"
    )
    values = (record.value for record in simulated_records(mission))
    return run_of(scenario, mission.seed, (value for value in values if isinstance(value, Tick)))


def simulated_records(mission: Mission) -> Iterator[Record]:
    """Faults strike processes and links, so a mission that has any needs the programs themselves."""
    if mission.mode == "virtual":
        from sparseswarm.simulation.virtual_network import VirtualNetwork

        yield from VirtualNetwork(mission).records()
        return
    controller = Controller(mission.scenario, mission.hold)
    yield Record(MISSION, 0.0, mission)
    for note in controller._method.notes:
        yield Record(EVENTS, 0.0, Event(0.0, "controller", "warning", note))
    for tick in simulated_ticks(mission.scenario, mission.seed, controller):
        yield Record(SWARM, tick.t, tick)


def simulated_ticks(scenario: Scenario, seed: int, controller: Controller) -> Iterator[Tick]:
    bodies = SimulatedRobots(scenario, seed)
    wheeled = scenario.robots.column("differential")[:, None] > 0
    for tick in range(scenario.steps):
        t = tick * scenario.dt
        measured = bodies.measure()
        step = controller.step(measured, t)
        yield _tick(t, bodies, measured, step.velocities, step.feasible)
        bodies.move(np.where(wheeled, step.twists[:, ::2], step.velocities), scenario.dt, scenario.dt)
    yield _tick(scenario.last_time, bodies, bodies.measure(), np.zeros_like(bodies.positions), True)


def _tick(t: float, bodies: SimulatedRobots, measured: Floats, velocities: Floats, feasible: bool) -> Tick:
    positions = np.ascontiguousarray(measured[:, :2])
    return Tick(t, bodies.positions, positions, velocities, feasible, yaws=bodies.recorded_yaws)
