"""`sparseswarm doctor`: check a lab before a run."""

import sys
from collections import Counter
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from sparseswarm.cli import FAILED, SAFE, options
from sparseswarm.cli.load_mission import read_scenario_file, site_of
from sparseswarm.launch.warmup import compile_once

COLOURS = {"ok": "green", "warn": "yellow", "FAIL": "red", "skip": None}


@click.command("doctor", options_metavar="[OPTIONS] [SCENARIO]")
@click.argument("paths", metavar="", nargs=-1, type=options.PATH)
@options.site
@click.option(
    "--arm", is_flag=True, help="Jog each robot by 6 cm, or turn it, to check its name, axes and lag."
)
def command(paths: tuple[Path, ...], site_path: Path | None, arm: bool) -> None:
    """Check a lab before a run: tracker, robots, hosts, keys and broker. Without --arm, nothing moves.

    With a SCENARIO, the lab is also held against its noise, lag, walls and zones.
    The site's file may be given without --site too.
    """
    site_path, path = _site_and_scenario(list(paths), site_path)
    site = site_of(site_path)
    assert site
    scenario = read_scenario_file(path, site) if path else None
    if scenario:
        compile_once()
    verdicts = Counter[str]()
    width = max(len(name) for name in ("tracker", *site.remote, *(f"{r.name} moves" for r in site.robots)))

    def show(finding: Any) -> None:
        verdict, topic, text = finding
        verdicts[verdict] += 1
        click.echo(f"  {click.style(f'{verdict:<4}', fg=COLOURS[verdict])}  {topic:<{width}}  {text}")

    click.echo(site_path)
    import_module("sparseswarm.plant.doctor.checklist").Doctor(site, scenario, show).run(arm)
    if verdicts["FAIL"]:
        click.secho("Not ready. Mend what is marked FAIL, and run this again.", bold=True, fg="red")
        sys.exit(FAILED)
    click.secho("Nothing failed, but see the warnings." if verdicts["warn"] else "Nothing failed.", bold=True)
    sys.exit(SAFE)


def _site_and_scenario(paths: list[Path], site: Path | None) -> tuple[Path, Path | None]:
    """With no --site, they may come in either order."""
    from sparseswarm.scenario.formats import toml
    from sparseswarm.scenario.formats.text_files import read_text
    from sparseswarm.scenario.size_limits import SCENARIO_BYTES
    from sparseswarm.site.load import SCENARIO_KEYS

    if not 1 <= len(paths) + bool(site) <= 2:
        raise click.UsageError("Give a site, as --site FILE, and at most one scenario.")
    if not site:
        first = toml.parse(read_text(paths[0], SCENARIO_BYTES), str(paths[0])) if paths[1:] else {}
        site = paths.pop(-1 if any(key.lower() in SCENARIO_KEYS for key in first) else 0)
    return site, paths[0] if paths else None
