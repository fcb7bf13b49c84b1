from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.programs import compile_once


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
    from sparseswarm.cli.results import announce
    from sparseswarm.recording.foxglove import scene_records
    from sparseswarm.recording.merging import merge
    from sparseswarm.recording.parts import is_going
    from sparseswarm.recording.reader import read_recording
    from sparseswarm.recording.topics import RECORDING
    from sparseswarm.report.derived import ANIMATION, FIGURES, PAGE, check_replaceable, replace
    from sparseswarm.report.judged import Judged
    from sparseswarm.report.page import page_of

    def write(path: Path, content: bytes) -> None:
        replace(path, content)
        click.echo(f"Wrote {path}.")

    going, recording = is_going(folder), read_recording(folder)
    home = folder if folder.is_dir() else folder.parent
    check_replaceable(home / PAGE)
    if gif:
        check_replaceable(home / ANIMATION)
    compile_once()
    judged = Judged(recording)
    announce(judged.summary)
    if going:
        click.echo("The run is still going. This is what it has recorded so far.")
    write(home / PAGE, page_of(judged).encode())
    if folder.is_dir() and not going and not (folder / RECORDING).exists():
        merge(folder, scene_records(recording.run), keep_parts=True)
        click.echo(f"Wrote {folder / RECORDING}, from the parts that the run left. They are kept.")
    for kind in dict.fromkeys(figures):
        from sparseswarm.report.figures import figures_of

        for name, content in figures_of(judged, kind):
            write(home / FIGURES / name, content)
    if gif:
        from sparseswarm.report.animation import animation_of

        write(home / ANIMATION, animation_of(judged))
