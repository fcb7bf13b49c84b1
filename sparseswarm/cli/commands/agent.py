"""`sparseswarm agent`: run one robot's agent."""

from pathlib import Path
from typing import Any

import click

from sparseswarm.cli.load_mission import site_of
from sparseswarm.cli.options import client_arguments, client_options
from sparseswarm.launch.entry import run_program
from sparseswarm.scenario.model import AGENT


@click.command("agent")
@click.argument("robot")
@client_options
def command(robot: str, site_path: Path | None, out: Path | None, supervised: bool, **links: Any) -> None:
    """Control one robot, for a coordinator.

    ROBOT is its name. The mission comes from the coordinator.
    """
    links = client_arguments(AGENT + robot, site_of(site_path), supervised, **links)
    run_program("agents", out, robot=robot, supervised=supervised, **links)
