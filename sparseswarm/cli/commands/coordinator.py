"""`sparseswarm coordinator`: run the coordinator alone."""

from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.load_mission import checked_mission, site_of
from sparseswarm.comms.codec import decode_mission
from sparseswarm.comms.endpoint_files import read_endpoint
from sparseswarm.launch.entry import run_program
from sparseswarm.scenario.model import PLANT


@click.command("coordinator")
@options.scenario
@click.option(
    "--out",
    metavar="DIR",
    type=options.PATH,
    required=True,
    help="The run's folder: the same for all its processes on this host.",
)
@options.site
@options.listen
@options.keys
@options.seed
@options.realtime
@options.console
@options.supervised
def command(
    path: Path,
    out: Path,
    site_path: Path | None,
    listen: str | None,
    keys: Path | None,
    seed: int | None,
    realtime: bool,
    console: bool,
    console_port: int | None,
    wait: bool,
    supervised: bool,
) -> None:
    """Coordinate a plant and agents that you start yourself. Repeat the command to resume after a crash."""
    site = site_of(site_path)
    port = options.port_of(console, console_port, wait)
    if supervised:
        mission = decode_mission(path.read_bytes())
    elif site and site.tracker:
        raise click.UsageError("Real robots are started by `sparseswarm run SCENARIO --site FILE`.")
    else:
        mission = checked_mission(
            path, seed, "realtime" if realtime or port is not None else "lockstep", site
        )
    if site:
        listen = listen or site.coordinator
        keys = keys or site.keys
    services = {"broker": site and site.mqtt, "console": port, "wait": wait}
    run_program(
        "coordinator", out, mission=mission, listen=listen, keys=keys, supervised=supervised, **services
    )
    if not supervised:
        from sparseswarm.cli.run_results import finish_run

        if read_endpoint(out, PLANT):
            finish_run(out, wait=True)
        click.echo(
            "The run has ended. The plant recorded it in a folder of its own, and gives the verdict there."
        )
