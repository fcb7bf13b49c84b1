"""A run's folder, from its making to the closing summary."""

import itertools
import sys
import time
from pathlib import Path
from typing import NoReturn

import click

from sparseswarm.cli import FAILED, SAFE, UNSAFE
from sparseswarm.errors import InputError
from sparseswarm.evaluation.evaluation import Evaluation
from sparseswarm.evaluation.summary import Summary, findings, verdict
from sparseswarm.recording.paper_measures import record_measures
from sparseswarm.recording.part_files import await_parts, parts_in
from sparseswarm.recording.reader import read_recording
from sparseswarm.report.output_files import PAGE
from sparseswarm.report.run_folder import claim_folder, write_results

LARGE_RECORDING = 200e6  # Bytes of recording that keep the user waiting for some seconds.


def claim_out_folder(out: Path | None, name: str) -> Path:
    """`out`, or else a new folder under runs/."""
    stem = Path("runs", f"{name}-{time.strftime('%Y%m%d-%H%M%S')}")
    for attempt in itertools.count(1):
        folder = out or (stem if attempt == 1 else Path(f"{stem}-{attempt}"))
        try:
            claim_folder(folder)
            break
        except InputError as error:
            if out or not (folder.is_dir() and any(folder.iterdir())):
                raise InputError(f"{error} Give --out a new folder.") from None
    return folder


def print_summary(summary: Summary) -> None:
    colour = "red" if not summary.safe else "yellow" if summary.why_not_done else None
    click.secho(verdict(summary), bold=True, fg=colour)
    for line in findings(summary):
        click.echo(f"  {line}")


def finish_run(
    folder: Path, failure: str | None = None, measures: bool = False, wait: bool = False
) -> NoReturn:
    """Evaluate the recording, write the results, print the verdict, and exit with the code for it.

    `wait` first gives processes that others started the time to finish their files.
    """
    if wait:
        await_parts(folder)
    if failure:
        click.echo(f"Error: {failure}", err=True)
    if (size := sum(part.stat().st_size for part in parts_in(folder))) > LARGE_RECORDING:
        click.echo(f"Judging and compressing {size / 1e6:,.0f} MB of recording.", err=True)
    try:
        recording = read_recording(folder)
    except InputError as error:
        click.echo(error, err=True)
        sys.exit(FAILED)
    if not failure and not recording.complete:
        click.echo("Error: the plant ended before the mission did. What it recorded is kept.", err=True)
    evaluation = Evaluation(recording)
    summary = evaluation.summary
    print_summary(summary)
    try:
        if measures:
            try:
                record_measures(folder, recording.run)
            except InputError as error:
                failure = str(error)
                click.echo(f"Error: {failure}", err=True)
        write_results(folder, evaluation)
    except OSError as error:
        cause = f"{folder}: the results cannot be written ({error.strerror})."
        remedy = "`report` and `export` can still read what was recorded."
        raise click.ClickException(f"{cause} {remedy}") from None
    click.echo(f"Results are in {folder}. Open {PAGE} to see the run.")
    if failure and recording.mission.mode == "hardware":  # It may be urgent, so it has the last word too.
        click.secho(f"Error: {failure}", err=True, fg="red", bold=True)
    failed = failure or summary.unverified or not summary.completed
    sys.exit(FAILED if failed else SAFE if summary.safe else UNSAFE)
