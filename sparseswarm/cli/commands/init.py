"""`sparseswarm init`: write a starter scenario."""

import shlex
from importlib.resources import files
from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.output_files import new_file


@click.command("init")
@click.argument("path", metavar="[FILE]", type=options.PATH, default="mission.toml")
def command(path: Path) -> None:
    """Write a commented starter scenario. FILE is mission.toml by default."""
    path = path / "mission.toml" if path.is_dir() else path
    with new_file(path) as file:
        file.write(files(__package__).joinpath("starter.toml").read_text("utf-8"))
    click.echo(f"Wrote {path}. Try it with: sparseswarm run {shlex.quote(str(path))}")
