"""`sparseswarm report`: make the report, figures and animation from a recording."""

from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.launch.warmup import compile_once


@click.command("report")
@click.argument("folder", metavar="DIR", type=options.PATH)
@click.option("--gif", is_flag=True, help="Also write an animation, DIR/run.gif.")
@click.option(
    "--figures",
    type=click.Choice(["png", "pdf", "svg"], case_sensitive=False),
    multiple=True,
    help="Also write the paths and each plot to DIR/figures/. It can be given twice.",
)
def command(folder: Path, gif: bool, figures: tuple[str, ...]) -> None:
    """Make a run's report.html again, also after a crash. It replaces only files that it made."""
    from sparseswarm.cli.run_results import print_summary
    from sparseswarm.evaluation.evaluation import Evaluation
    from sparseswarm.recording.foxglove_scene import scene_records
    from sparseswarm.recording.part_files import is_recording, merge
    from sparseswarm.recording.reader import read_recording
    from sparseswarm.recording.topics import RECORDING
    from sparseswarm.report.html_page import page_of
    from sparseswarm.report.output_files import ANIMATION, FIGURES, PAGE, check_replaceable, replace

    def write(path: Path, content: bytes) -> None:
        replace(path, content)
        click.echo(f"Wrote {path}.")

    running = is_recording(folder)
    recording = read_recording(folder)
    home = folder if folder.is_dir() else folder.parent
    check_replaceable(home / PAGE)
    if gif:
        check_replaceable(home / ANIMATION)
    compile_once()
    evaluation = Evaluation(recording)
    print_summary(evaluation.summary)
    if running:
        click.echo("The run is still going. This is what it has recorded so far.")
    write(home / PAGE, page_of(evaluation).encode())
    if folder.is_dir() and not running and not (folder / RECORDING).exists():
        merge(folder, scene_records(recording.run), keep_parts=True)
        click.echo(f"Wrote {folder / RECORDING}, from the parts that the run left. They are kept.")
    for kind in dict.fromkeys(figures):
        from sparseswarm.report.figures import figures_of

        for name, content in figures_of(evaluation, kind):
            write(home / FIGURES / name, content)
    if gif:
        from sparseswarm.report.animation import animation_of

        write(home / ANIMATION, animation_of(evaluation))
