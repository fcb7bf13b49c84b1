from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.programs import run_program


@click.command("agent")
@click.argument("robot")
@options.coordinator
@options.shared_out
@options.listen
@options.keys
@options.supervised
def command(
    robot: str, coordinator: str, out: Path, listen: str | None, keys: Path | None, supervised: bool
) -> None:
    """Control one robot, by its name in the scenario."""
    if not supervised:
        click.echo(f"Joining the coordinator at {coordinator} as {robot}.")
    run_program(
        "agents", out, robot=robot, coordinator=coordinator, listen=listen, keys=keys, supervised=supervised
    )
