from pathlib import Path

import click

from sparseswarm.cli import options
from sparseswarm.cli.programs import compile_once


@click.command("check")
@options.scenario
def command(path: Path) -> None:
    """Validate a scenario and explain it. Nothing moves."""
    from sparseswarm.scenario.load import load_scenario

    scenario = load_scenario(path)
    compile_once()
    from sparseswarm.report.briefing import briefing

    click.echo(f"{path} is valid.")
    for heading, text in briefing(scenario):
        click.echo(f"  {heading:<10}{text}")
