import unicodedata
from typing import Any

import click

from sparseswarm.cli.orders import WHICH_RUN, addressed_to, deliver
from sparseswarm.scenario.model import PLANT
from sparseswarm.wire.messages import Order


@click.command("retire", epilog=WHICH_RUN)
@click.argument("robot")
@addressed_to(PLANT)
def command(robot: str, **where: Any) -> None:
    """Give a robot up for the rest of the run. The others go round where it was last seen."""
    robot = unicodedata.normalize("NFC", robot.encode(errors="replace").decode())
    deliver(Order("retire", robot[:100]), f"{robot} is retired.", **where)
