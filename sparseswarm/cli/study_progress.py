"""What `study` and `reproduce` share: the default folder, the workers, the progress shown, and Ctrl-C."""

import hashlib
import json
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from sparseswarm._util.threads import usable_cores
from sparseswarm.cli import FAILED
from sparseswarm.cli.progress_bar import interruptions, progress_bar
from sparseswarm.study.results_folder import VERSION, Folder
from sparseswarm.study.workers import StudyFailed, Workers, cluster_workers, local_workers


def folder_for(name: str, description: dict[str, Any]) -> Path:
    """A name that follows from the study, so that the same command finds it again."""
    digest = hashlib.sha256(json.dumps([VERSION, description]).encode())
    return Path("runs", f"{name}-{digest.hexdigest()[:8]}")


def results_message(folder: Folder) -> str:
    maker = "" if folder.version == VERSION else f" They are from runs of sparseswarm {folder.version}."
    return f"Results are in {folder.path}.{maker}"


@contextmanager
def workers_and_progress(
    out: Path, jobs: int | None = None, scheduler: str | None = None
) -> Iterator[tuple[Workers, Callable[[str, float], None]]]:
    """Yields workers, and a function of a caption and the fraction done, which raises after a Ctrl-C."""
    jobs = jobs or usable_cores()
    chosen = local_workers(jobs) if scheduler is None else cluster_workers(scheduler)
    tenths = 0
    try:
        with chosen as workers, interruptions() as interrupted, progress_bar() as bar:

            def show(caption: str, done: float) -> None:
                nonlocal tenths
                if interrupted.is_set():
                    raise StudyFailed("interrupted.")
                bar(caption, done)
                if int(10 * done) > tenths and not sys.stderr.isatty():  # A batch job's log gets lines.
                    tenths = int(10 * done)
                    click.echo(f"{done:4.0%}  {caption}", err=True)

            if not workers.count():
                click.echo("The cluster has no workers yet. Waiting for one.", err=True)
            yield workers, show
    except StudyFailed as error:
        click.echo(f"Error: {error}", err=True)
        if out.exists():
            place = shlex.quote(str(out))
            click.echo(f"The finished runs are kept in {place}. The same command resumes.", err=True)
        sys.exit(FAILED)
