from typing import Any

import click

from sparseswarm.cli.orders import addressed_to, deliver
from sparseswarm.scenario.model import PLANT
from sparseswarm.wire.messages import Order


@click.command("stop")
@addressed_to(PLANT)
def command(**where: Any) -> None:
    """Park every robot at once, until `arm`. It goes straight to the plants.

    DIR is the run's --out folder. Without it, every run in this folder or in runs/ is stopped.
    """
    deliver(Order("stop"), "stopped. Every robot is parked until `sparseswarm arm`.", **where)
