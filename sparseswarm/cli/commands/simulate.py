"""`sparseswarm simulate`: carry out a mission in one process."""

import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.load_mission import checked_mission
from sparseswarm.errors import INTERRUPTED
from sparseswarm.launch.entry import notes_as_events
from sparseswarm.recording.topics import SWARM, TIMING, Record, Timing, part_path
from sparseswarm.scenario.model import Mission


@click.command("simulate")
@options.scenario
@options.out
@options.seed
@options.measures
def command(path: Path, out: Path | None, seed: int | None, measures: bool) -> None:
    """Carry out a mission in one process. It gives the same result as `run`, sooner."""
    mission = checked_mission(path, seed, "simulate")
    scenario = mission.scenario

    from sparseswarm.cli.progress_bar import interruptions, progress_bar
    from sparseswarm.cli.run_results import claim_folder, finish_run
    from sparseswarm.recording.writer import Recorder

    folder = claim_folder(out, scenario.name)
    with interruptions() as interrupted, notes_as_events():
        with progress_bar() as show, closing(Recorder(part_path(folder, "simulation"))) as recorder:
            for record in timed_records(mission):
                recorder.put(record, block=True)
                if record.topic == SWARM:
                    show(f"{record.t:.1f} s of {scenario.duration:g} s", record.t / scenario.duration)
                    if interrupted.is_set():
                        break
        finish_run(folder, INTERRUPTED if interrupted.is_set() else recorder.failure, measures)


def timed_records(mission: Mission) -> Iterator[Record]:
    """With the time of each step, by this thread's clock, which the recorder's thread does not move."""
    from sparseswarm.simulation.simulate import simulated_records

    began = time.thread_time()
    for record in simulated_records(mission):
        spent = time.thread_time() - began
        yield record
        # With faults, the agents time themselves. The last tick has no step.
        if record.topic == SWARM and mission.mode == "simulate" and record.t < mission.scenario.last_time:
            yield Record(TIMING, record.t, Timing(record.t, spent))
        began = time.thread_time()
