from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.programs import run_program
from sparseswarm.scenario.model import COORDINATOR, PLANT
from sparseswarm.wire.cards import lives


@click.command("plant")
@options.coordinator
@options.shared_out
@options.listen
@options.keys
@options.supervised
def command(coordinator: str, out: Path, listen: str | None, keys: Path | None, supervised: bool) -> None:
    """Simulate the robots' bodies for a coordinator's run."""
    if not supervised:
        click.echo(f"Joining the coordinator at {coordinator} as the plant.")
    run_program("plant", out, coordinator=coordinator, listen=listen, keys=keys, supervised=supervised)
    if not supervised and not lives(out, COORDINATOR) and lives(out, PLANT):
        from sparseswarm.cli.results import conclude
        from sparseswarm.recording.reader import await_parts

        await_parts(out)
        conclude(out, None)
