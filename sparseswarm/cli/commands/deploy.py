"""`sparseswarm deploy`: write a bundle for each host of a site."""

import shlex
from importlib import import_module
from pathlib import Path

import click

from sparseswarm._util.formatting import listed
from sparseswarm.cli import options
from sparseswarm.cli.load_mission import read_scenario_file, site_of
from sparseswarm.comms.curve_keys import add_keys
from sparseswarm.errors import InputError


@click.command("deploy")
@click.argument("path", metavar="SITE", type=options.PATH, required=False)
@click.option("--site", "named", metavar="FILE", type=options.PATH, help="The same as SITE.")
@click.option(
    "--out",
    metavar="DIR",
    type=options.PATH,
    default="bundles",
    help="A new folder for the bundles. [default: bundles]",
)
@click.option(
    "--scenario", metavar="FILE", type=options.PATH, help="A mission to pack for the host that gives `run`."
)
def command(path: Path | None, named: Path | None, out: Path, scenario: Path | None) -> None:
    """Write a bundle for each host of a site.

    A bundle has systemd units, settings and only that host's keys. This makes the keys that are missing,
    and copies nothing to any host.
    """
    from sparseswarm.site.hosts import hosts_of, key_names

    if (path and named) or not (site := site_of(file := path or named)):
        raise click.UsageError("Give one site file, as SITE or with --site.")
    robots = read_scenario_file(scenario, site).robots.names if scenario else ()
    if site.keys and not site.robots and not robots:
        raise InputError(
            f"{file}: lists no robot, so their keys' names come from a mission. Give --scenario."
        )
    bundles = import_module("sparseswarm.deploy.bundles")
    bundles.check_unused(out)
    if site.keys and (new := add_keys(site.keys, key_names(site, robots))):
        click.echo(f"Made keys in {site.keys} for {listed(new)}.")
    hosts = hosts_of(site, robots)
    folders = bundles.write_bundles(site, hosts, scenario, out)

    click.echo("Wrote a bundle for each host:")
    for host, folder in zip(hosts, folders, strict=True):
        jobs = [f"the mission, at {host.ip}"] if host.is_base else []
        jobs += [service.name for service in host.services]
        click.echo(f"  {shlex.quote(str(folder))}: {listed(jobs)}")
    click.echo(
        "Copy each to its own host and no other, with `scp -rp`. There, ./start.sh runs it in place,\n"
        "and `sudo ./install.sh` hands it to systemd. Its README.md has the steps."
    )
