"""`sparseswarm export`: write a recording as CSV or GeoJSON."""

import os
import sys
from contextlib import nullcontext
from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.output_files import check_new, new_file
from sparseswarm.errors import InputError


@click.command("export")
@click.argument("folder", metavar="DIR", type=options.PATH)
@click.option("--csv", metavar="FILE", type=options.PATH, help="A table with a row per robot and tick.")
@click.option(
    "--geojson", metavar="FILE", type=options.PATH, help="A track per robot, if the run is geographic."
)
@click.option(
    "--measures", metavar="FILE", type=options.PATH, help="A table of the paper's V and h at each tick."
)
def command(folder: Path, csv: Path | None, geojson: Path | None, measures: Path | None) -> None:
    """Write a run as tables or as tracks. A FILE must be new, and - prints."""
    from sparseswarm.recording.export import write_csv, write_tracks
    from sparseswarm.recording.paper_measures import write_measures
    from sparseswarm.recording.reader import read_recording
    from sparseswarm.scenario.formats.projection import Projection
    from sparseswarm.theory.measures import measures_of

    paths = [path for path in (csv, geojson, measures) if path]
    if not paths or len({os.path.realpath(path) for path in paths}) < len(paths):
        raise click.UsageError("Give --csv FILE, --geojson FILE or --measures FILE, each with its own file.")
    for path in paths:
        check_new(path)
    recording = read_recording(folder)
    run = recording.run
    if geojson and not run.scenario.origin:
        raise InputError(
            f"{folder}: the run has no place on Earth. Use --csv, or give its scenario arena.origin."
        )
    projection = Projection(run.scenario.origin) if run.scenario.origin else None
    for path in paths:
        with nullcontext(sys.stdout) if str(path) == "-" else new_file(path) as file:
            if path == geojson and projection:
                write_tracks(run, projection, file)
                size = f"{run.scenario.count:,} tracks"
            elif path == measures:
                write_measures(run.times, measures_of(run), file)
                size = f"{len(run.times):,} rows"
            else:
                write_csv(run, projection, file)
                size = f"{len(run.times) * run.scenario.count:,} rows"
        if str(path) != "-":
            click.echo(f"Wrote {size} to {path}.", err="-" in map(str, paths))
    if not recording.complete:
        click.echo(
            f"The recording ends early, at {run.times[-1]:g} s of {run.scenario.duration:g} s.", err=True
        )
