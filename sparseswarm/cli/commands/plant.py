from pathlib import Path

import click

from sparseswarm.cli.load_mission import check_devices, site_of
from sparseswarm.cli.options import join, member_options
from sparseswarm.comms.endpoint_files import is_running
from sparseswarm.errors import InputError
from sparseswarm.launch.entry import run_program
from sparseswarm.scenario.model import COORDINATOR, ONBOARD, PLANT


@click.command("plant")
@click.argument("robot", required=False)
@member_options
def command(
    robot: str | None,
    coordinator: str | None,
    site_path: Path | None,
    out: Path | None,
    listen: str | None,
    keys: Path | None,
    supervised: bool,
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
    places = join(name, site, coordinator, listen, keys, supervised)
    run_program("plant", out, name=name, site=site, supervised=supervised, **places)
    if out and not robot and not supervised and not is_running(out, COORDINATOR) and is_running(out, PLANT):
        from sparseswarm.cli.run_results import conclude
        from sparseswarm.recording.merge_parts import await_parts

        await_parts(out)
        conclude(out, None)
