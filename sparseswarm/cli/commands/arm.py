from typing import Any

import click

from sparseswarm.cli.operator_commands import WHICH_RUN, addressed_to, deliver
from sparseswarm.comms.messages import OperatorCommand
from sparseswarm.scenario.model import PLANT


@click.command("arm", epilog=WHICH_RUN)
@addressed_to(PLANT)
def command(**where: Any) -> None:
    """Let the robots move again after a `stop`."""
    deliver(OperatorCommand("arm"), "armed.", **where)
