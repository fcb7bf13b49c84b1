"""`sparseswarm reproduce`: run the paper's studies."""

from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.launch.warmup import compile_once


@click.command("reproduce")
@click.option("--quick", is_flag=True, help="Every figure from a few seeds, in about a minute.")
@options.out_or_resume
def command(quick: bool, out: Path | None) -> None:
    """Run the paper's studies, and check its claims.

    It writes figures and tables, and takes some minutes. After an interruption, the same command resumes.
    """
    compile_once()
    from sparseswarm.cli.study_progress import folder_for, results_message, workers_and_progress
    from sparseswarm.study.paper.experiments import STUDIES
    from sparseswarm.study.paper.reproduce import reproduce
    from sparseswarm.study.results_folder import locked_folder

    studies = {name: design.study(quick) for name, design in STUDIES.items()}
    description = {"quick": quick, "studies": {name: study.description for name, study in studies.items()}}
    out = out or folder_for("paper-quick" if quick else "paper", description)
    with workers_and_progress(out) as (workers, show), locked_folder(out, description) as folder:
        reproduce(folder, studies, quick, workers, show)
    click.echo(f"{results_message(folder)} Open claims.md, and the figures beside it.")
