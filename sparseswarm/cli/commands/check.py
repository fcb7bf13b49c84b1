"""`sparseswarm check`: the pre-flight checks of a scenario."""

import itertools
from collections.abc import Iterable
from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.load_mission import (
    check_devices,
    check_length,
    enforce_advice,
    read_scenario_file,
    site_of,
)
from sparseswarm.cli.output_files import check_new, new_file
from sparseswarm.launch.warmup import compile_once

PICTURES = (".png", ".pdf", ".svg")


@click.command("check", options_metavar="[OPTIONS] SCENARIO")
@click.argument("path", metavar="", type=options.PATH, required=False)
@click.option(
    "--plot",
    metavar="[FILE]",
    is_flag=False,
    flag_value="",
    help="Draw it, as PNG, PDF or SVG. [default: NAME-check.png]",
)
@options.site
def command(path: Path | None, plot: str | None, site_path: Path | None) -> None:
    """Explain a mission, and name what cannot work in it. Nothing moves."""
    if path is None:
        if not plot:
            raise click.UsageError("Missing argument 'SCENARIO'.")
        path, plot = Path(plot), ""  # `check --plot mission.toml`
    if plot:
        if Path(plot).suffix.lower() not in PICTURES:
            raise click.UsageError(f"Give --plot a name that ends in one of {', '.join(PICTURES)}.")
        check_new(Path(plot))
    if site := site_of(site_path):
        check_devices(site)
    scenario = read_scenario_file(path, site)
    check_length(scenario, str(path))
    compile_once()
    from sparseswarm.preflight.advice import Advice
    from sparseswarm.preflight.checks import preflight_checks
    from sparseswarm.preflight.describe import describe_scenario, describe_site

    _explain(path, describe_scenario(scenario))
    if site and site_path:
        _explain(site_path, describe_site(site))
    advice = preflight_checks(scenario)
    if not scenario.targets:
        advice.append(
            Advice("target", "there is none, so it can run only with --controller. Add a [[target]].")
        )
    if plot is not None:
        from sparseswarm.preflight.preview_plot import save_preview

        with new_file(picture := Path(plot) if plot else _unused_name(f"{path.stem}-check")):
            save_preview(scenario, advice, picture)
        click.echo(f"Drew it in {picture}.")
    enforce_advice(advice, path)
    click.echo("The mission can run, but see the warnings." if advice else "The mission can run.")


def _explain(path: Path, lines: Iterable[tuple[str, str]]) -> None:
    click.echo(path)
    for heading, text in lines:
        click.echo(f"  {heading:<10}{text}")


def _unused_name(stem: str) -> Path:
    names = (Path(f"{stem}-{n}.png" if n > 1 else f"{stem}.png") for n in itertools.count(1))
    return next(name for name in names if not name.exists())
