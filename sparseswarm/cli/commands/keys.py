"""`sparseswarm keys`: make the CURVE keys for links between hosts."""

from pathlib import Path

import click

from sparseswarm._util.formatting import listed
from sparseswarm.cli import options
from sparseswarm.cli.load_mission import read_scenario_file, site_of
from sparseswarm.comms.curve_keys import PUBLIC, SECRET, add_keys
from sparseswarm.comms.messages import OPERATOR
from sparseswarm.errors import InputError
from sparseswarm.scenario.model import COORDINATOR, PLANT


@click.command("keys")
@click.argument("path", metavar="[SCENARIO]", type=options.PATH, required=False)
@options.site
@click.option(
    "--out", metavar="DIR", type=options.PATH, help="The keys' folder. [default: the site's, or keys]"
)
def command(path: Path | None, site_path: Path | None, out: Path | None) -> None:
    """Make the keys that a run needs to span several hosts. Keys that exist are kept."""
    if site := site_of(site_path):
        from sparseswarm.site.hosts import key_names

        if not (out := out or site.keys):
            raise InputError(
                f'{site.path}: names no folder for keys. Add keys = "keys" at the top of the file.'
            )
        if not site.robots and not path:
            raise InputError(
                f"{site.path}: lists no robot, so their names come from a scenario. Give one too."
            )
        names = key_names(site, read_scenario_file(path, site).robots.names if path else ())
        advice = "`sparseswarm deploy` gives each host its own."
    elif path:
        out = out or Path("keys")
        names = [COORDINATOR, PLANT, OPERATOR, *read_scenario_file(path).agents]
        advice = f"Give each host {PUBLIC} and only its own {SECRET} file, and start its program with --keys."
    else:
        raise click.UsageError("Give a SCENARIO, or --site FILE.")
    if new := add_keys(out, names):
        click.echo(f"Made keys in {out} for {listed(new)}.\n{advice}")
    else:
        click.echo(f"{out} has every key that {site_path or path} needs.")
