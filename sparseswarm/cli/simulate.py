from contextlib import closing
from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.programs import notes_as_events
from sparseswarm.cli.vetting import vetted


@click.command("simulate")
@options.scenario
@options.out
@options.seed
@options.measures
def command(path: Path, out: Path | None, seed: int | None, measures: bool) -> None:
    """Carry out a mission in one process. It gives the same result as `run`, sooner."""
    mission = vetted(path, seed, "simulate")
    scenario = mission.scenario

    from sparseswarm.cli.progress import INTERRUPTED, interruptions, progress_bar
    from sparseswarm.cli.results import claim_folder, conclude
    from sparseswarm.recording.topics import SWARM, part_path
    from sparseswarm.recording.writer import Recorder
    from sparseswarm.virtual.simulator import simulated_records

    folder = claim_folder(out, scenario.name)
    with interruptions() as interrupted, notes_as_events():
        with progress_bar() as show, closing(Recorder(part_path(folder, "simulation"))) as recorder:
            for record in simulated_records(mission):
                recorder.put(record, patient=True)
                if record.topic == SWARM:
                    show(f"{record.t:.1f} s of {scenario.duration:g} s", record.t / scenario.duration)
                    if interrupted.is_set():
                        break
        conclude(folder, INTERRUPTED if interrupted.is_set() else recorder.failure, measures)
