from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.programs import run_program
from sparseswarm.cli.vetting import vetted


@click.command("coordinator")
@options.scenario
@options.shared_out
@options.listen
@options.keys
@options.seed
@options.realtime
@options.supervised
def command(
    path: Path,
    out: Path,
    listen: str | None,
    keys: Path | None,
    seed: int | None,
    realtime: bool,
    supervised: bool,
) -> None:
    """Coordinate a plant and agents that you start yourself. Repeat the command to resume after a crash."""
    if supervised:
        from sparseswarm.wire.codec import decode_mission

        mission = decode_mission(path.read_bytes())
    else:
        mission = vetted(path, seed, "realtime" if realtime else "lockstep")
    run_program(
        "coordinator",
        out,
        mission=mission,
        listen=listen,
        keys=keys,
        broker=None,
        console=None,
        supervised=supervised,
    )
    if not supervised:
        from sparseswarm.cli.results import conclude
        from sparseswarm.recording.reader import await_parts
        from sparseswarm.scenario.model import PLANT
        from sparseswarm.wire.cards import card_of

        if card_of(out, PLANT):
            await_parts(out)
            conclude(out, None)
        click.echo(
            "The run has ended. The plant recorded it in a folder of its own, and gives the verdict there."
        )
