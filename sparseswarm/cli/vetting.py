"""Loading a scenario for a command: warnings are printed, and what cannot work is refused."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sparseswarm.cli.programs import compile_once
from sparseswarm.errors import ScenarioError, ScenarioWarning

if TYPE_CHECKING:
    from sparseswarm.report.advice import Advice
    from sparseswarm.scenario.model import Mission, Mode, Scenario


def loaded(path: Path) -> "Scenario":
    from sparseswarm.scenario.load import load_scenario

    with warnings.catch_warnings(record=True, action="always", category=ScenarioWarning) as caught:
        try:
            return load_scenario(path)
        finally:
            for text in dict.fromkeys(str(item.message) for item in caught or ()):
                print_warning(text)


def vetted(path: Path, seed: int | None, mode: "Mode") -> "Mission":
    """A mission that is fit to be run and recorded."""
    from sparseswarm.scenario.limits import ROBOT_TICKS
    from sparseswarm.scenario.model import Mission

    scenario = loaded(path)
    if scenario.count * scenario.steps > ROBOT_TICKS:
        raise ScenarioError(
            f"{path}: duration: robots times ticks is over the limit of {ROBOT_TICKS:,} for a recorded run. "
            "Shorten duration, or lengthen dt."
        )
    compile_once()
    from sparseswarm.report.advice import advice_on

    heed(advice_on(scenario), path)
    if scenario.faults:  # They come by the clock.
        mode = "virtual" if mode == "simulate" else "realtime"
    return Mission(scenario, scenario.seed if seed is None else seed, mode)


def heed(advice: "list[Advice]", path: Path) -> None:
    for item in advice:
        if not item.impossible:
            print_warning(f"{path}: {item.key}: {item.text}")
    if errors := [f"{path}: {item.key}: {item.text}" for item in advice if item.impossible]:
        raise ScenarioError("\n".join(errors))


def print_warning(text: str) -> None:
    click.echo(f"{click.style('Warning:', fg='yellow')} {text}", err=True)
