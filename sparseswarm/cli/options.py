"""Arguments and options that several commands take, and how a client node's are filled from the site file."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sparseswarm.launch.warmup import compile_once

if TYPE_CHECKING:
    from sparseswarm.site.model import Site

PATH = click.Path(path_type=Path, readable=False)  # The readers say more than click can about a bad path.


def whole(low: int, high: int | None = None) -> Callable[[str], int]:
    """The type of a whole number. With a bare IntRange, --help would print bounds that help nobody."""
    numbers = click.IntRange(low, high)
    numbers.name = "whole number"
    return numbers.__call__


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 < (seconds := float(text)) <= 1e9:
            return seconds
    raise click.BadParameter(f"{text!r} is not a length of time. Give seconds above zero, such as 60.")


scenario = click.argument("path", metavar="SCENARIO", type=PATH)
out = click.option(
    "--out", metavar="DIR", type=PATH, help="A new folder for the results. [default: under runs/]"
)
out_or_resume = click.option(
    "--out", metavar="DIR", type=PATH, help="A new folder, or one to resume. [default: under runs/]"
)
seed = click.option("--seed", metavar="N", type=whole(0, 2**63 - 1), help="Replaces the scenario's seed.")
duration = click.option(
    "--duration", metavar="SECONDS", type=_seconds, help="Replaces the scenario's duration."
)
realtime = click.option(
    "--realtime", is_flag=True, help="Go by the clock. Otherwise each tick waits for every process."
)

site = click.option(
    "--site", "site_path", metavar="FILE", type=PATH, help="A site file: hosts, keys and hardware."
)
listen = click.option(
    "--listen", metavar="HOST:PORT", help="Where to listen. [default: the site's, or any port]"
)
keys = click.option(
    "--keys",
    metavar="DIR",
    type=PATH,
    help="A folder from `sparseswarm keys`. Links beyond this machine need it.",
)
measures = click.option(
    "--measures", is_flag=True, help="Also write the paper's V and h at each tick to measures.csv."
)
supervised = click.option("--supervised", is_flag=True, hidden=True)  # From the launcher. It is not public.


def console(command: Callable[..., Any]) -> Callable[..., Any]:
    flag = click.option("--console", is_flag=True, help="Watch and control it in a browser, by the clock.")
    text = "The console's port on loopback. [default: any]"
    port = click.option("--console-port", metavar="N", type=whole(0, 65535), help=text)
    wait = click.option("--wait", is_flag=True, help="Hold the start until it is given from the console.")
    return flag(port(wait(command)))


def port_of(console: bool, port: int | None, wait: bool) -> int | None:
    """The console's port, with 0 for any, or None for no console."""
    if wait and not console and port is None:
        raise click.UsageError("--wait waits for the console's Start button. Add --console.")
    return 0 if console and port is None else port


def client_options(command: Callable[..., Any]) -> Callable[..., Any]:
    coordinator = click.option("--coordinator", metavar="HOST:PORT", help="Where the coordinator listens.")
    text = "The run's folder: the same for all its processes on this host. [default: under runs/]"
    out = click.option("--out", metavar="DIR", type=PATH, help=text)
    return coordinator(site(out(listen(keys(supervised(command))))))


def client_arguments(
    name: str,
    site: "Site | None",
    supervised: bool,
    coordinator: str | None,
    listen: str | None,
    keys: Path | None,
) -> dict[str, Any]:
    """The arguments of an agent's or a plant's `main`. An option goes before the site file."""
    if site:
        coordinator = coordinator or site.coordinator
        keys = keys or site.keys
        listen = listen or (site.remote | site.plants).get(name)
    if not coordinator:
        raise click.UsageError("Give --coordinator, or --site with a [coordinator] address.")
    if not supervised:
        compile_once()
        click.echo(f"Joining the coordinator at {coordinator} as {name}.")
    return {"coordinator": coordinator, "listen": listen, "keys": keys}
