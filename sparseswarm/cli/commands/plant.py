"""`sparseswarm plant`: run a plant alone."""

from pathlib import Path
from typing import Any

import click

from sparseswarm.cli.load_mission import check_devices, site_of
from sparseswarm.cli.options import client_arguments, client_options
from sparseswarm.comms.endpoint_files import is_running
from sparseswarm.errors import InputError
from sparseswarm.launch.entry import run_program
from sparseswarm.scenario.model import COORDINATOR, ONBOARD, PLANT


@click.command("plant")
@click.argument("robot", required=False)
@client_options
def command(
    robot: str | None, site_path: Path | None, out: Path | None, supervised: bool, **links: Any
) -> None:
    """Simulate the robots, or drive one, for a coordinator.

    Without ROBOT it simulates them all, and needs --out. With ROBOT and --site, it drives that real robot
    from the robot's own computer.
    """
    site = site_of(site_path)
    name = PLANT if robot is None else ONBOARD + robot
    if robot is not None and site is None:
        raise click.UsageError("A plant for one robot needs --site.")
    if site and name not in site.plants:
        raise InputError(f"{site.path}: robot: no robot {robot!r} has a plant address. Give it one.")
    if robot is None and out is None:
        raise click.UsageError("Missing option '--out'.")
    if site:
        check_devices(site, name)
    links = client_arguments(name, site, supervised, **links)
    run_program("plant", out, name=name, site=site, supervised=supervised, **links)
    if out and not robot and not supervised and not is_running(out, COORDINATOR) and is_running(out, PLANT):
        from sparseswarm.cli.run_results import finish_run

        finish_run(out, wait=True)
