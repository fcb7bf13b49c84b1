"""`sparseswarm run`: carry out a mission with one process for each robot."""

import signal
from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.load_mission import checked_mission, site_of


@click.command("run")
@options.scenario
@options.out
@options.seed
@options.duration
@options.realtime
@options.site
@click.option("--arm", is_flag=True, help="Let the site's real robots move. Without it, nothing does.")
@options.console
@click.option("--restart", is_flag=True, help="Start an agent or the coordinator again if it dies.")
@options.measures
def command(
    path: Path,
    out: Path | None,
    seed: int | None,
    duration: float | None,
    realtime: bool,
    site_path: Path | None,
    arm: bool,
    console: bool,
    console_port: int | None,
    wait: bool,
    restart: bool,
    measures: bool,
) -> None:
    """Carry out a mission with one process per robot.

    The robots are simulated, unless --site names real ones.
    """
    site = site_of(site_path)
    port = options.port_of(console, console_port, wait)
    if arm and not (site and site.tracker):
        raise click.UsageError("--arm is for real robots. Give --site a file that has a [tracker].")
    mission = checked_mission(
        path, seed, "realtime" if realtime or port is not None else "lockstep", site, arm, duration
    )
    scenario = mission.scenario

    from sparseswarm._util.formatting import counted
    from sparseswarm.cli.progress_bar import interruptions, progress_bar
    from sparseswarm.cli.run_results import claim_out_folder, finish_run
    from sparseswarm.launch.launcher import LaunchConfig, check_resources, launch

    check_resources(scenario, path)
    folder = claim_out_folder(out, scenario.name)
    if mission.mode != "hardware":
        pace = "in real time" if mission.realtime else "in lockstep"
        click.echo(f"Starting {counted(scenario.count, 'agent')}, a coordinator and a plant, {pace}.")
    elif arm:
        robots = counted(scenario.count, "real robot")
        click.secho(f"Armed: {robots} will move. Ctrl-C or `sparseswarm stop` parks them.", bold=True)
    else:
        click.echo("This is a dry run: nothing will move. Add --arm to drive the robots.")
    # Ctrl-Z would leave real robots driving, with nobody to tell of faults.
    also = [signal.SIGTSTP] if arm else []
    with interruptions(*also) as interrupted:
        failure = launch(
            mission, LaunchConfig(folder, site, port, restart, wait), interrupted, progress_bar()
        )
        finish_run(folder, failure, measures)
