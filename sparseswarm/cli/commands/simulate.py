"""`sparseswarm simulate`: carry out a mission in one process."""

import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sparseswarm.cli import options
from sparseswarm.cli.load_mission import checked_mission
from sparseswarm.errors import INTERRUPTED, ControllerError
from sparseswarm.launch.entry import notes_as_events
from sparseswarm.recording.topics import SWARM, TIMING, Record, Timing, part_path
from sparseswarm.scenario.model import Mission

if TYPE_CHECKING:
    from sparseswarm.simulation.user_controller import ControllerFactory


@click.command("simulate")
@options.scenario
@options.out
@options.seed
@options.duration
@click.option(
    "--controller",
    metavar="MODULE:CLASS",
    default="default",
    help="Drive the robots with a controller of your own.",
)
@options.measures
def command(
    path: Path, out: Path | None, seed: int | None, duration: float | None, controller: str, measures: bool
) -> None:
    """Carry out a mission in one process. It gives the same result as `run`, sooner."""
    factory = None
    name = controller.partition(":")[2]
    if controller != "default":
        from sparseswarm.simulation.controller_source import find_controller

        factory = find_controller(controller).load()
    mission = checked_mission(path, seed, "simulate", duration=duration, controller=name)
    scenario = mission.scenario

    from sparseswarm.cli.progress_bar import interruptions, progress_bar
    from sparseswarm.cli.run_results import claim_out_folder, finish_run
    from sparseswarm.recording.writer import Recorder

    folder = claim_out_folder(out, scenario.name)
    failure = None
    with interruptions() as interrupted, notes_as_events():
        with progress_bar() as show, closing(Recorder(part_path(folder, "simulation"))) as recorder:
            try:
                for record in timed_records(mission, factory):
                    recorder.put(record, block=True)
                    if record.topic == SWARM:
                        show(f"{record.t:.1f} s of {scenario.duration:g} s", record.t / scenario.duration)
                        if interrupted.is_set():
                            failure = INTERRUPTED
                            break
            except ControllerError as error:
                failure = str(error)
        finish_run(folder, failure or recorder.failure, measures)


def timed_records(mission: Mission, factory: "ControllerFactory | None" = None) -> Iterator[Record]:
    """With the time of each step, by this thread's clock, which the recorder's thread does not move."""
    from sparseswarm.simulation.simulate import simulated_records

    began = time.thread_time()
    for record in simulated_records(mission, factory):
        spent = time.thread_time() - began
        yield record
        # With faults, the agents time themselves. The last tick has no step.
        if record.topic == SWARM and mission.mode == "simulate" and record.t < mission.scenario.last_time:
            yield Record(TIMING, record.t, Timing(record.t, spent))
        began = time.thread_time()
