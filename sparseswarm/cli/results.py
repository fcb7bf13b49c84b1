"""A run's folder, from its making to the closing summary."""

import itertools
import sys
import time
from pathlib import Path
from typing import NoReturn

import click
import msgspec

from sparseswarm.cli import FAILED, SAFE, UNSAFE
from sparseswarm.errors import InputError
from sparseswarm.recording.measures import record_measures
from sparseswarm.recording.reader import merge, read_recording
from sparseswarm.recording.topics import PARTS
from sparseswarm.report.picture import save_picture
from sparseswarm.report.summary import findings, summarise, verdict
from sparseswarm.simulation.gaps import gaps_of


def claim_folder(out: Path | None, name: str) -> Path:
    """A folder that holds no results, and that no other run can now take."""
    stem = Path("runs", f"{name}-{time.strftime('%Y%m%d-%H%M%S')}")
    for attempt in itertools.count(1):
        folder = out or (stem if attempt == 1 else Path(f"{stem}-{attempt}"))
        try:
            folder.mkdir(parents=True, exist_ok=out is not None)
            if any(folder.iterdir()):
                raise InputError(
                    f"{folder}: not empty, and results are never overwritten. Give --out a new folder."
                )
            (folder / PARTS).mkdir()
            break
        except OSError as error:
            if out or not folder.is_dir():
                raise InputError(
                    f"{folder}: cannot be used ({error.strerror}). Give --out a new folder."
                ) from None
    return folder


def conclude(folder: Path, failure: str | None, measures: bool = False) -> NoReturn:
    """Judge what was recorded, write the results, say how it went, and exit with the code for that."""
    if failure:
        click.echo(f"Error: {failure}", err=True)
    try:
        recording = read_recording(folder)
    except InputError as error:
        click.echo(error, err=True)
        sys.exit(FAILED)
    if not failure and not recording.complete:
        click.echo("Error: the plant ended before the mission did. What it recorded is kept.", err=True)
    gaps = gaps_of(recording.run)
    summary = summarise(recording, gaps)
    click.secho(verdict(summary), bold=True, fg=None if summary.safe else "red")
    for line in findings(summary):
        click.echo(f"  {line}")
    try:
        (folder / "summary.json").write_bytes(msgspec.json.format(msgspec.json.encode(summary)) + b"\n")
        save_picture(recording.run, gaps, summary, folder / "run.png")
        if measures:
            try:
                record_measures(folder)
            except InputError as error:
                click.echo(f"Error: {(failure := str(error))}", err=True)
        merge(folder)
    except OSError as error:
        cause = f"{folder}: the results cannot be written ({error.strerror})."
        click.echo(f"Error: {cause} `export` can still read what was recorded.", err=True)
        sys.exit(FAILED)
    click.echo(f"Results are in {folder}. Open run.png to see the run.")
    sys.exit(FAILED if failure or not summary.completed else SAFE if summary.safe else UNSAFE)
