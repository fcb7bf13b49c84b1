import itertools
from collections.abc import Iterable
from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.files import check_new, new_file
from sparseswarm.cli.programs import compile_once
from sparseswarm.cli.vetting import check_devices, check_length, heed, loaded, site_of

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
    scenario = loaded(path, site)
    check_length(scenario, str(path))
    compile_once()
    from sparseswarm.report.advice import advice_on
    from sparseswarm.report.briefing import briefing
    from sparseswarm.site.outline import outline

    _explain(path, briefing(scenario))
    if site and site_path:
        _explain(site_path, outline(site))
    advice = advice_on(scenario)
    if plot is not None:
        from sparseswarm.report.preview import save_preview

        with new_file(picture := Path(plot) if plot else _unused_name(f"{path.stem}-check")):
            save_preview(scenario, advice, picture)
        click.echo(f"Drew it in {picture}.")
    heed(advice, path)
    click.echo("The mission can run, but see the warnings." if advice else "The mission can run.")


def _explain(path: Path, lines: Iterable[tuple[str, str]]) -> None:
    click.echo(path)
    for heading, text in lines:
        click.echo(f"  {heading:<10}{text}")


def _unused_name(stem: str) -> Path:
    names = (Path(f"{stem}-{n}.png" if n > 1 else f"{stem}.png") for n in itertools.count(1))
    return next(name for name in names if not name.exists())
