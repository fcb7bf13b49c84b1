from typing import Any

import click

from sparseswarm.cli.orders import WHICH_RUN, addressed_to, deliver
from sparseswarm.scenario.model import COORDINATOR
from sparseswarm.wire.messages import Order


@click.command("start", epilog=WHICH_RUN)
@addressed_to(COORDINATOR)
def command(**where: Any) -> None:
    """Start a waiting run without the agents that are missing. They may join later."""
    deliver(Order("start"), "started.", **where)
