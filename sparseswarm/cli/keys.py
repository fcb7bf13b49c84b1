from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.vetting import loaded
from sparseswarm.errors import InputError
from sparseswarm.scenario.model import COORDINATOR, PLANT
from sparseswarm.wire.keys import PUBLIC, SECRET, add_keys
from sparseswarm.wire.messages import OPERATOR
from sparseswarm.words import listed


@click.command("keys")
@click.argument("path", metavar="[SCENARIO]", type=options.PATH, required=False)
@click.option("--site", metavar="FILE", type=options.PATH, help="Make the keys of this site's processes.")
@click.option(
    "--out", metavar="DIR", type=options.PATH, help="The keys' folder. [default: the site's, or keys]"
)
def command(path: Path | None, site: Path | None, out: Path | None) -> None:
    """Make the keys that a run needs to span several hosts. Keys that exist are kept."""
    if site:
        out, names = _of_site(site, path, out)
        advice = "`sparseswarm deploy` gives each host its own."
    elif path:
        out, names = out or Path("keys"), [COORDINATOR, PLANT, OPERATOR, *loaded(path).agents]
        advice = f"Give each host {PUBLIC} and only its own {SECRET} file, and start its program with --keys."
    else:
        raise click.UsageError("Give a SCENARIO, or --site FILE.")
    if new := add_keys(out, names):
        click.echo(f"Made keys in {out} for {listed(new)}.\n{advice}")
    else:
        click.echo(f"{out} has every key that {site or path} needs.")


def _of_site(path: Path, scenario: Path | None, out: Path | None) -> tuple[Path, list[str]]:
    from sparseswarm.site.hosts import key_names
    from sparseswarm.site.load import load_site

    site = load_site(path)
    if not (folder := out or site.keys):
        raise InputError(f'{path}: names no folder for keys. Add keys = "keys" at the top of the file.')
    if not site.robots and not scenario:
        raise InputError(f"{path}: lists no robot, so their names come from a scenario. Give one too.")
    return folder, key_names(site, loaded(scenario, site).robots.names if scenario else ())
