"""Arguments and options that several commands take."""

from pathlib import Path

import click

from sparseswarm.errors import InputError
from sparseswarm.wire.address import ANY_PORT, checked

PATH = click.Path(path_type=Path, readable=False)  # The readers say more than click can about a bad path.


def address(_: click.Context, __: click.Parameter, value: str) -> str:
    try:
        return checked(value)
    except InputError as error:
        raise click.BadParameter(str(error)) from None


scenario = click.argument("path", metavar="SCENARIO", type=PATH)
out = click.option(
    "--out", metavar="DIR", type=PATH, help="A new folder for the results. [default: under runs/]"
)
seed = click.option(
    "--seed", metavar="N", type=click.IntRange(0, 2**63 - 1), help="Replaces the scenario's seed."
)
realtime = click.option("--realtime", is_flag=True, help="Go by the clock, not in lockstep.")

coordinator = click.option(
    "--coordinator",
    metavar="HOST:PORT",
    required=True,
    callback=address,
    help="Where the coordinator listens.",
)
listen = click.option(
    "--listen",
    metavar="HOST:PORT",
    default=ANY_PORT,
    callback=address,
    help="Where to listen. [default: any port]",
)
shared_out = click.option(
    "--out", metavar="DIR", type=PATH, required=True, help="The run's folder: the same for all its processes."
)
supervised = click.option("--supervised", is_flag=True, hidden=True)
