import sys
from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.errors import InputError


@click.command("export")
@click.argument("folder", metavar="DIR", type=options.PATH)
@click.option(
    "--csv", "path", metavar="FILE", type=options.PATH, required=True, help="A new file, or - to print."
)
def command(folder: Path, path: Path) -> None:
    """Write a run as a table, with one row per robot and tick."""
    from sparseswarm.recording.reader import read_recording
    from sparseswarm.recording.table import write_csv

    if str(path) != "-" and path.is_file() and path.stat().st_size:
        raise InputError(f"{path}: exists already. Give --csv a new name, or delete the file.")
    recording = read_recording(folder)
    run = recording.run
    if str(path) == "-":
        write_csv(run, sys.stdout)
    else:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            file = path.open("w", encoding="utf-8", newline="")
        except OSError as error:
            raise InputError(
                f"{path}: cannot be created ({error.strerror}). Give --csv another name."
            ) from None
        with file:
            write_csv(run, file)
        click.echo(f"Wrote {run.positions.size // 2:,} rows to {path}.")
    if not recording.complete:
        click.echo(
            f"The recording ends early, at {run.times[-1]:g} s of {run.scenario.duration:g} s.", err=True
        )
