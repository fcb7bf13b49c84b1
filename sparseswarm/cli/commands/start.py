from typing import Any

import click

from sparseswarm.cli.operator_commands import WHICH_RUN, addressed_to, deliver
from sparseswarm.comms.messages import OperatorCommand
from sparseswarm.scenario.model import COORDINATOR


@click.command("start", epilog=WHICH_RUN)
@addressed_to(COORDINATOR)
def command(**where: Any) -> None:
    """Start a waiting run without the agents that are missing. They may join later."""
    deliver(OperatorCommand("start"), "started.", **where)
