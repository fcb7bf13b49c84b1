"""A whole mission in one process, with its faults if it has any."""

from collections.abc import Iterator

from sparseswarm.arguments import check_scenario
from sparseswarm.controller import Controller
from sparseswarm.recording.topics import EVENTS, MISSION, SWARM, Event, Record
from sparseswarm.scenario.model import Mission, Scenario
from sparseswarm.simulation.loop import simulated_ticks
from sparseswarm.simulation.run import Run
from sparseswarm.simulation.ticks import Tick, run_of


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
        from sparseswarm.virtual.network import Network

        yield from Network(mission).records()
        return
    controller = Controller(mission.scenario)
    yield Record(MISSION, 0.0, mission)
    for note in controller._notes:
        yield Record(EVENTS, 0.0, Event(0.0, "controller", "warning", note))
    for tick in simulated_ticks(mission.scenario, mission.seed, controller):
        yield Record(SWARM, tick.t, tick)
