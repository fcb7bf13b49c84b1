from contextlib import closing
from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.vetting import vetted


@click.command("simulate")
@options.scenario
@options.out
@options.seed
def command(path: Path, out: Path | None, seed: int | None) -> None:
    """Carry out a mission in one process. It gives the same result as `run`, sooner."""
    mission = vetted(path, seed, "simulate")
    scenario = mission.scenario

    from sparseswarm.cli.progress import INTERRUPTED, interruptions, progress_bar
    from sparseswarm.cli.results import claim_folder, conclude
    from sparseswarm.controller import Controller
    from sparseswarm.recording.topics import MISSION, SWARM, Record, part_path
    from sparseswarm.recording.writer import Recorder
    from sparseswarm.simulation.loop import simulated_ticks

    folder = claim_folder(out, scenario.name)
    with interruptions() as interrupted:
        with progress_bar() as show, closing(Recorder(part_path(folder, "simulation"))) as recorder:
            recorder.put(Record(MISSION, 0.0, mission))
            for tick in simulated_ticks(scenario, mission.seed, Controller(scenario)):
                recorder.put(Record(SWARM, tick.t, tick))
                show(f"{tick.t:.1f} s of {scenario.duration:g} s", tick.t / scenario.duration)
                if interrupted.is_set():
                    break
        conclude(folder, INTERRUPTED if interrupted.is_set() else recorder.failure)
