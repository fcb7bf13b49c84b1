import unicodedata
from typing import Any

import click

from sparseswarm.cli.operator_commands import WHICH_RUN, addressed_to, deliver
from sparseswarm.comms.messages import OperatorCommand
from sparseswarm.scenario.model import PLANT


@click.command("retire", epilog=WHICH_RUN)
@click.argument("robot")
@addressed_to(PLANT)
def command(robot: str, **where: Any) -> None:
    """Give a robot up for the rest of the run. The others go round where it was last seen."""
    robot = unicodedata.normalize("NFC", robot.encode(errors="replace").decode())
    deliver(OperatorCommand("retire", robot[:100]), f"{robot} is retired.", **where)
