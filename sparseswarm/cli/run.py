from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.vetting import vetted


@click.command("run")
@options.scenario
@options.out
@options.seed
@options.realtime
@click.option("--restart", is_flag=True, help="Start an agent or the coordinator again if it dies.")
@options.measures
def command(
    path: Path, out: Path | None, seed: int | None, realtime: bool, restart: bool, measures: bool
) -> None:
    """Carry out a mission with one process per robot. A coordinator and a simulated plant serve them."""
    mission = vetted(path, seed, "realtime" if realtime else "lockstep")
    scenario = mission.scenario

    from sparseswarm.cli.launcher import check_room_for, launch
    from sparseswarm.cli.progress import interruptions
    from sparseswarm.cli.results import claim_folder, conclude
    from sparseswarm.report.summary import counted

    check_room_for(scenario, path)
    folder = claim_folder(out, scenario.name)
    pace = "in real time" if mission.realtime else "in lockstep"
    click.echo(f"Starting {counted(scenario.count, 'agent')}, a coordinator and a plant, {pace}.")
    with interruptions() as interrupted:
        conclude(folder, launch(mission, folder, restart, interrupted), measures)
