import shlex
from importlib.resources import files
from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.errors import InputError


@click.command("init")
@click.argument("path", metavar="[FILE]", type=options.PATH, default="mission.toml")
def command(path: Path) -> None:
    """Write a commented starter scenario, by default to mission.toml."""
    path = path / "mission.toml" if path.is_dir() else path
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(files(__package__).joinpath("starter.toml").read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be created ({error.strerror}). Give another name.") from None
    click.echo(f"Wrote {path}. Try it with: sparseswarm run {shlex.quote(str(path))}")
