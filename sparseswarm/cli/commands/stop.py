from typing import Any

import click

from sparseswarm.cli.operator_commands import addressed_to, deliver
from sparseswarm.comms.messages import OperatorCommand
from sparseswarm.scenario.model import PLANT


@click.command("stop")
@addressed_to(PLANT)
def command(**where: Any) -> None:
    """Park every robot at once, until `arm`. It goes straight to the plants.

    DIR is the run's --out folder. Without it, every run in this folder or in runs/ is stopped.
    """
    deliver(OperatorCommand("stop"), "stopped. Every robot is parked until `sparseswarm arm`.", **where)
