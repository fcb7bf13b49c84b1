from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.vetting import loaded
from sparseswarm.scenario.model import COORDINATOR, PLANT
from sparseswarm.wire.keys import PUBLIC, SECRET, add_keys
from sparseswarm.wire.messages import OPERATOR
from sparseswarm.words import listed


@click.command("keys")
@options.scenario
@click.option(
    "--out", metavar="DIR", type=options.PATH, default="keys", help="The keys' folder. [default: keys]"
)
def command(path: Path, out: Path) -> None:
    """Make the keys that a run needs to span several hosts. Keys that exist are kept."""
    if new := add_keys(out, [COORDINATOR, PLANT, OPERATOR, *loaded(path).agents]):
        click.echo(f"Made keys in {out} for {listed(new)}.")
        click.echo(
            f"Give each host {PUBLIC} and only its own {SECRET} file, and start its program with --keys."
        )
    else:
        click.echo(f"{out} has every key that {path} needs.")
