from pathlib import Path

import click

from sparseswarm.cli.orders import addressed_to, deliver
from sparseswarm.scenario.model import PLANT
from sparseswarm.wire.messages import Order


@click.command("stop")
@addressed_to(PLANT)
def command(folder: Path | None, address: str | None, keys: Path | None) -> None:
    """Park every robot at once, until `arm`. It goes straight to the plant.

    Without DIR it stops every run that is going in this folder or in runs/.
    """
    deliver(Order("stop"), folder, address, keys, "stopped. Every robot is parked until `sparseswarm arm`.")
