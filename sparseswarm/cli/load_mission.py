"""Loading a scenario for a command: warnings are printed, and what cannot work is refused."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sparseswarm.argument_checks import check_controllable
from sparseswarm.errors import ScenarioError, ScenarioWarning
from sparseswarm.launch.warmup import compile_for, compile_once
from sparseswarm.scenario.model import PLANT, Mission, Mode, Scenario
from sparseswarm.scenario.size_limits import ROBOT_TICKS

if TYPE_CHECKING:
    from sparseswarm.preflight.advice import Advice
    from sparseswarm.site.model import Site


def site_of(path: Path | None) -> "Site | None":
    if path is None:
        return None
    from sparseswarm.site.load import load_site

    with warnings_printed():
        return load_site(path)


def read_scenario_file(path: Path, site: "Site | None" = None, duration: float | None = None) -> Scenario:
    from sparseswarm.scenario.load import read_scenario
    from sparseswarm.scenario.robots import NO_SITE
    from sparseswarm.site.apply_to_scenario import scenario_at

    with warnings_printed():
        return scenario_at(path, site, duration) if site else read_scenario(path, NO_SITE, duration)


@contextmanager
def warnings_printed() -> Iterator[None]:
    with warnings.catch_warnings(record=True, action="always", category=ScenarioWarning) as caught:
        try:
            yield
        finally:
            for text in dict.fromkeys(str(item.message) for item in caught or ()):
                print_warning(text)


def checked_mission(
    path: Path,
    seed: int | None,
    mode: Mode,
    site: "Site | None" = None,
    armed: bool = False,
    duration: float | None = None,
    controller: str = "",
) -> Mission:
    """A mission that is fit to be run and recorded. `controller` names a user's."""
    scenario = read_scenario_file(path, site, duration)
    check_length(scenario, str(path))
    check_controllable(scenario, bool(controller), str(path))
    if mode == "simulate":
        compile_for(scenario)
    else:
        compile_once()
    from sparseswarm.preflight.checks import preflight_checks

    if site and site.tracker:
        scenario = _with_measured_starts(scenario, site)
        mode = "hardware"
    enforce_advice(preflight_checks(scenario), path)
    if scenario.faults:  # They come by the clock.
        mode = "virtual" if mode == "simulate" else "realtime"
    seed = scenario.seed if seed is None else seed
    return Mission(
        scenario, seed, mode, armed or mode != "hardware", site.onboard if site else (), controller
    )


def check_length(scenario: Scenario, source: str) -> None:
    """A run is judged in memory."""
    if scenario.count * scenario.steps > ROBOT_TICKS:
        raise ScenarioError(
            f"{source}: duration: robots times ticks is over the limit of {ROBOT_TICKS:,}. "
            "Shorten duration, or lengthen dt."
        )


def check_devices(site: "Site", plant: str = PLANT) -> None:
    """Whether this host has what one plant needs for its tracker and its drivers. Nothing is opened."""
    if site.tracker:
        import_module("sparseswarm.plant.backends.hardware").check_devices(site, plant)


def _with_measured_starts(scenario: Scenario, site: "Site") -> Scenario:
    from sparseswarm.site.apply_to_scenario import starting_from

    check_devices(site)
    if isinstance(starts := import_module("sparseswarm.plant.backends.hardware").measure_starts(site), str):
        raise click.ClickException(f"{site.path}: {starts}")
    with warnings_printed():
        return starting_from(scenario, site, starts)


def enforce_advice(advice: "list[Advice]", path: Path) -> None:
    """Print the pre-flight checks' warnings, and refuse what they find impossible."""
    for item in advice:
        if not item.impossible:
            print_warning(f"{path}: {item.key}: {item.text}")
    if errors := [f"{path}: {item.key}: {item.text}" for item in advice if item.impossible]:
        raise ScenarioError("\n".join(errors))


def print_warning(text: str) -> None:
    click.echo(f"{click.style('Warning:', fg='yellow')} {text}", err=True)
