from contextlib import suppress
from pathlib import Path

import click
import msgspec

from sparseswarm.cli import options
from sparseswarm.cli.programs import run_program
from sparseswarm.cli.vetting import vetted
from sparseswarm.wire.status import Status


@click.command("coordinator")
@options.scenario
@options.shared_out
@options.listen
@options.seed
@options.realtime
@options.supervised
def command(path: Path, out: Path, listen: str, seed: int | None, realtime: bool, supervised: bool) -> None:
    """Coordinate a plant and agents that you start yourself."""
    if supervised:
        from sparseswarm.wire.codec import decode_mission

        mission = decode_mission(path.read_bytes())
    else:
        mission = vetted(path, seed, "realtime" if realtime else "lockstep")
    last_line = ""

    def tell_launcher(status: Status) -> None:
        with suppress(BrokenPipeError):  # The launcher is gone, and this process is about to follow.
            click.echo(msgspec.json.encode(status))

    def tell_user(status: Status) -> None:
        nonlocal last_line
        waiting = f"Listening on {status.address}. Waiting for {', '.join(status.missing)}."
        if (line := waiting if status.missing else "Everyone is here. Running.") != last_line:
            click.echo(last_line := line)

    show = tell_launcher if supervised else tell_user
    run_program("coordinator", out, mission=mission, listen=listen, supervised=supervised, show=show)
    if not supervised:
        from sparseswarm.cli.results import conclude
        from sparseswarm.recording.reader import await_parts

        await_parts(out)
        conclude(out, None)
