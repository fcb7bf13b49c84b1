from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.programs import run_program


@click.command("plant")
@options.coordinator
@options.shared_out
@options.listen
@options.supervised
def command(coordinator: str, out: Path, listen: str, supervised: bool) -> None:
    """Simulate the robots' bodies for a coordinator's run."""
    if not supervised:
        click.echo(f"Joining the coordinator at {coordinator} as the plant.")
    run_program("plant", out, coordinator=coordinator, listen=listen, supervised=supervised)
