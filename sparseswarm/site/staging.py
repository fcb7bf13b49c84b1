"""A scenario as it runs at a site: with the site's names and, on hardware, its measured starts."""

from pathlib import Path

from msgspec.structs import replace

from sparseswarm.arrays import Floats
from sparseswarm.errors import InputError, warn
from sparseswarm.scenario.cast import Cast
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.scenario.load import read_scenario
from sparseswarm.scenario.model import Noise, Scenario
from sparseswarm.scenario.problems import Problem
from sparseswarm.scenario.robots import check_starts
from sparseswarm.site.model import Site

# Real robots lag and are noisy, even if their scenario does not say so. These are cautious guesses.
RESPONSE_TIME, LATENCY = 0.2, 0.1
LOCALIZATION, MOTION = 0.002, 0.2


def scenario_at(path: Path, site: Site) -> Scenario:
    """On hardware, starts that the scenario leaves out are spread over the arena until they are measured."""
    names = tuple(robot.name for robot in site.robots)
    scenario = read_scenario(path, Cast(names, site.tracker is not None, site.path.name))
    if site.tracker is None:
        return scenario
    robots, noise = scenario.robots, scenario.noise
    if scenario.faults:
        warn(f"{path}: fault: left out, as faults are for simulation. `sparseswarm emulate` has its own.")
    if not scenario.control.guard:
        warn(f"{path}: control: the guard is off, so nothing keeps real robots off walls or each other.")
    if not robots.lag:
        robots = replace(robots, response_time=RESPONSE_TIME, latency=LATENCY)
    noise = Noise(noise.localization or LOCALIZATION, noise.motion or MOTION)
    return replace(scenario, robots=robots, noise=noise, faults=())


def starting_from(scenario: Scenario, site: Site, starts: Floats) -> Scenario:
    """`starts` has a row for each of the site's robots."""
    robots, listed = scenario.robots, [robot.name for robot in site.robots]
    starts = starts[[listed.index(name) for name in robots.names]]
    try:
        check_starts(
            starts,
            robots.names,
            robots.radius,
            geometry_of(scenario.arena),
            lambda _, text: Problem((), text),
        )
    except Problem as problem:
        remedy = "If the tracker is wrong about that, check its rotation and translation."
        raise InputError(f"{site.path}: tracker: {problem.text} {remedy}") from None
    return replace(scenario, robots=replace(robots, positions=starts))
