"""What the commands for an agent and a plant share: where to listen, and whom to join."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sparseswarm.cli import options
from sparseswarm.cli.programs import compile_once

if TYPE_CHECKING:
    from sparseswarm.site.model import Site


def member_options(command: Callable[..., Any]) -> Callable[..., Any]:
    coordinator = click.option("--coordinator", metavar="HOST:PORT", help="Where the coordinator listens.")
    text = "The run's folder: the same for all its processes on this host. [default: under runs/]"
    out = click.option("--out", metavar="DIR", type=options.PATH, help=text)
    return coordinator(options.site(out(options.listen(options.keys(options.supervised(command))))))


def join(
    name: str,
    site: "Site | None",
    coordinator: str | None,
    listen: str | None,
    keys: Path | None,
    supervised: bool,
) -> dict[str, Any]:
    """The arguments of a program's `main`. An option goes before the site file."""
    if site:
        coordinator, keys = coordinator or site.coordinator, keys or site.keys
        listen = listen or (site.remote | site.plants).get(name)
    if not coordinator:
        raise click.UsageError("Give --coordinator, or --site with a [coordinator] address.")
    if not supervised:
        compile_once()
        click.echo(f"Joining the coordinator at {coordinator} as {name}.")
    return {"coordinator": coordinator, "listen": listen, "keys": keys}
