from pathlib import Path

import click

from sparseswarm.cli.load_mission import site_of
from sparseswarm.cli.options import join, member_options
from sparseswarm.launch.entry import run_program
from sparseswarm.scenario.model import AGENT


@click.command("agent")
@click.argument("robot")
@member_options
def command(
    robot: str,
    coordinator: str | None,
    site_path: Path | None,
    out: Path | None,
    listen: str | None,
    keys: Path | None,
    supervised: bool,
) -> None:
    """Control one robot, for a coordinator.

    ROBOT is its name. The mission comes from the coordinator.
    """
    places = join(AGENT + robot, site_of(site_path), coordinator, listen, keys, supervised)
    run_program("agents", out, robot=robot, supervised=supervised, **places)
