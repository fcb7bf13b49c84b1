import itertools
from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.files import check_new, new_file
from sparseswarm.cli.programs import compile_once
from sparseswarm.cli.vetting import check_devices, heed, loaded, site_of

PICTURES = (".png", ".pdf", ".svg")


@click.command("check", options_metavar="[OPTIONS] SCENARIO")
@click.argument("path", metavar="", type=options.PATH, required=False)
@click.option(
    "--plot",
    metavar="[FILE]",
    is_flag=False,
    flag_value="",
    help="Draw the mission, by default to NAME-check.png.",
)
@options.site
def command(path: Path | None, plot: str | None, site_path: Path | None) -> None:
    """Explain a mission, and name what cannot work in it. Nothing moves."""
    if path is None:
        if not plot:
            raise click.UsageError("Missing argument 'SCENARIO'.")
        path, plot = Path(plot), ""  # `check --plot mission.toml`
    if plot and Path(plot).suffix.lower() not in PICTURES:
        raise click.BadParameter(
            f"give a name that ends in one of {', '.join(PICTURES)}.", param_hint="--plot"
        )
    if plot:
        check_new(Path(plot))
    if site := site_of(site_path):
        check_devices(site)
    scenario = loaded(path, site)
    compile_once()
    from sparseswarm.report.advice import advice_on
    from sparseswarm.report.briefing import briefing

    click.echo(path)
    for heading, text in briefing(scenario):
        click.echo(f"  {heading:<10}{text}")
    if site:
        from sparseswarm.site.outline import outline

        click.echo(site_path)
        for heading, text in outline(site):
            click.echo(f"  {heading:<10}{text}")
    advice = advice_on(scenario)
    if plot is not None:
        from sparseswarm.report.preview import save_preview

        names = (Path(f"{path.stem}-check{f'-{n}' * (n > 1)}.png") for n in itertools.count(1))
        picture = Path(plot) if plot else next(name for name in names if not name.exists())
        with new_file(picture):
            save_preview(scenario, advice, picture)
        click.echo(f"Drew it in {picture}.")
    heed(advice, path)
    click.echo("The mission can run, but see the warnings." if advice else "The mission can run.")
