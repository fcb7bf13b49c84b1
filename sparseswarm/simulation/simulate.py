"""A whole mission in one process, with its faults if it has any."""

from collections.abc import Iterator

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.argument_checks import check_controllable, check_scenario
from sparseswarm.controller import Controller
from sparseswarm.errors import warn
from sparseswarm.recording.cell_outlines import CellTracer
from sparseswarm.recording.run_records import run_from
from sparseswarm.recording.topics import EVENTS, MISSION, SWARM, Event, Record
from sparseswarm.run import Run, Tick
from sparseswarm.scenario.model import Mission, Mode, Scenario
from sparseswarm.simulation.simulated_robots import SimulatedRobots
from sparseswarm.simulation.user_controller import ControllerFactory, UserController, name_of


def simulate(scenario: Scenario, seed: int | None = None, controller: ControllerFactory | None = None) -> Run:
    """Run a mission on simulated robots. `seed` replaces the scenario's.

    `controller` replaces the built-in one, and meets the same noise. `controller(scenario).step(measured, t)`
    is given (N, 2) positions in metres, or (N, 3) with yaws if any robot is differential. It returns a
    `Step`, or (N, 2) velocities in m/s in the world frame, which are cut to the robots' limits.
    """
    check_scenario(scenario)
    name = "" if controller is None else name_of(controller)
    check_controllable(scenario, bool(name), scenario.name)
    mode: Mode = "virtual" if scenario.faults else "simulate"
    mission = Mission(scenario, scenario.seed if seed is None else seed, mode, controller=name)
    return run_from(mission, simulated_records(mission, controller))


def simulated_records(mission: Mission, factory: ControllerFactory | None = None) -> Iterator[Record]:
    """Faults strike processes and links, so a mission that has any needs the programs themselves."""
    if mission.mode == "virtual":
        from sparseswarm.simulation.virtual_network import VirtualNetwork

        yield from VirtualNetwork(mission).records()
        return
    scenario = mission.scenario
    controller = (
        UserController(factory, scenario, mission.controller)
        if factory
        else Controller(scenario, mission.hold)
    )
    yield Record(MISSION, 0.0, mission)
    for note in controller._method.notes if isinstance(controller, Controller) else ():
        yield _warning(0.0, note)
    tracer = CellTracer(scenario.robots.names)
    for count, tick in enumerate(simulated_ticks(scenario, mission.seed, controller)):
        yield Record(SWARM, tick.t, tick)
        if isinstance(controller, Controller) and count % controller._params.plan_ticks == 0:
            yield from tracer.records(tick.t, controller._cells())
    if isinstance(controller, UserController) and (times := controller.cut_at):
        text = f"{mission.controller} asked for more than the robots' limits, and was cut to them"
        warn(f"{text}.")  # The same for every seed, so that a study says it once.
        ticks = f"{len(times):,} of {scenario.steps:,} ticks, first at {times[0]:g} s"
        yield _warning(scenario.last_time, f"{text} on {ticks}.")


def _warning(t: float, text: str) -> Record:
    return Record(EVENTS, t, Event(t, "controller", "warning", text))


def simulated_ticks(scenario: Scenario, seed: int, controller: Controller | UserController) -> Iterator[Tick]:
    bodies = SimulatedRobots(scenario, seed)
    wheeled = scenario.robots.column("differential")[:, None] > 0
    for tick in range(scenario.steps):
        t = tick * scenario.dt
        measured = bodies.measure()
        step = controller.step(measured, t)
        yield _tick(t, bodies, measured, step.velocities, step.feasible)
        commands = step.velocities
        if scenario.robots.differential:
            commands = np.where(wheeled, step.twists[:, ::2], commands)
        bodies.move(commands, scenario.dt, scenario.dt)
    yield _tick(scenario.last_time, bodies, bodies.measure(), np.zeros_like(bodies.positions), True)


def _tick(t: float, bodies: SimulatedRobots, measured: Floats, velocities: Floats, feasible: bool) -> Tick:
    positions = np.ascontiguousarray(measured[:, :2])
    return Tick(t, bodies.positions, positions, velocities, feasible, yaws=bodies.recorded_yaws)
