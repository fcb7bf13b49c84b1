"""Adapts a scenario to a site: the site's robot names and, on hardware, its measured starts."""

from pathlib import Path

import numpy as np
from msgspec.structs import replace

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import InputError, warn
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.scenario.load import read_scenario
from sparseswarm.scenario.model import Noise, Robots, Scenario
from sparseswarm.scenario.robots import SiteRobots
from sparseswarm.scenario.starts import check_starts
from sparseswarm.scenario.validation_errors import Problem
from sparseswarm.site.model import Site

# Real robots lag and are noisy, even if their scenario does not say so. These are cautious guesses.
RESPONSE_TIME = 0.2  # Seconds.
LATENCY = 0.1  # Seconds.
LOCALIZATION = 0.002  # Metres.
MOTION = 0.2  # A fraction of max_speed.


def read_with_site_robots(path: Path, site: Site, duration: float | None = None) -> Scenario:
    """On hardware, starts that the scenario leaves out are spread over the arena until they are measured."""
    names = tuple(robot.name for robot in site.robots)
    return read_scenario(path, SiteRobots(names, site.tracker is not None, site.path.name), duration)


def scenario_at(path: Path, site: Site, duration: float | None = None) -> Scenario:
    """The scenario for a run. On hardware it has no faults, and a guess at any lag or noise left out."""
    scenario = read_with_site_robots(path, site, duration)
    if site.tracker is None:
        return scenario
    noise = scenario.noise
    if scenario.faults:
        warn(f"{path}: fault: left out, as faults are for simulation. `sparseswarm emulate` has its own.")
    if not scenario.control.guard:
        warn(f"{path}: control: the guard is off, so nothing keeps real robots off walls or each other.")
    noise = Noise(noise.localization or LOCALIZATION, noise.motion or MOTION)
    return replace(scenario, robots=_with_lag(scenario.robots), noise=noise, faults=())


def _with_lag(robots: Robots) -> Robots:
    """Each robot that has none gets the guesses."""
    response_times = robots.column("response_time")
    latencies = robots.column("latency")
    unstated = response_times + latencies == 0
    return robots.with_columns(
        response_time=np.where(unstated, RESPONSE_TIME, response_times),
        latency=np.where(unstated, LATENCY, latencies),
    )


def starting_from(scenario: Scenario, site: Site, samples: Floats) -> Scenario:
    """The scenario with measured starts.

    `samples` is (samples, N, 2) in metres in the world frame, in the site's order, with NaN where unseen.
    """
    robots = scenario.robots
    listed = [robot.name for robot in site.robots]
    starts = np.nanmedian(samples, axis=0)[[listed.index(name) for name in robots.names]]
    if (noise := float(np.nanstd(samples, axis=0).mean())) > 2 * scenario.noise.localization:
        warn(
            f"{site.path}: tracker: the positions scatter by {noise:.2g} m, and the margin allows for "
            f"{scenario.noise.localization:g}. Raise noise.localization, unless they were being moved."
        )
    arena = geometry_of(scenario.arena)
    try:
        check_starts(starts, robots.names, robots.radii, arena, lambda _, text: Problem((), text))
    except Problem as problem:
        remedy = "If the tracker is wrong about that, check its rotation and translation."
        raise InputError(f"{site.path}: tracker: {problem.text} {remedy}") from None
    return replace(scenario, robots=replace(robots, positions=starts))
