from typing import Any

import click

from sparseswarm.cli.orders import WHICH_RUN, addressed_to, deliver
from sparseswarm.scenario.model import PLANT
from sparseswarm.wire.messages import Order


@click.command("arm", epilog=WHICH_RUN)
@addressed_to(PLANT)
def command(**where: Any) -> None:
    """Let the robots move again after a `stop`."""
    deliver(Order("arm"), "armed.", **where)
