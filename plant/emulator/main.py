"""`sparseswarm emulate`, from the files to the verdict."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import closing

from msgspec.structs import replace

from sparseswarm.errors import InputError
from sparseswarm.report.summary import counted
from sparseswarm.scenario.model import Scenario
from sparseswarm.site.model import Site
from sparseswarm.words import listed

from .body import FASTEST
from .faults import parse_fault
from .lab import Lab
from .vicon import RATE


def cast(scenario: Scenario, site: Site) -> Scenario:
    """The site's robots take the scenario's starts: by name if the names agree, and else in order."""
    names, robots = tuple(robot.name for robot in site.robots), scenario.robots
    if not site.tracker:
        return scenario
    if len(names) != scenario.count:
        raise InputError(
            f"{site.path}: has {counted(len(names), 'robot')}, but the scenario has "
            f"{counted(scenario.count, 'start')}. Give one start for each robot."
        )
    order = list(map(robots.names.index, names) if set(names) == set(robots.names) else range(len(names)))
    return replace(scenario, robots=replace(robots, names=names, positions=robots.positions[order]))


def rehearse(
    scenario: Scenario,
    site: Site,
    *,
    seed: int,
    faults: Sequence[str],
    quirks: bool,
    beyond_loopback: bool,
    duration: float | None,
    advice: Sequence[str],
    interrupted: Callable[[], bool],
    echo: Callable[[str], None],
) -> Lab:
    """Play the lab, and return it as it was at the end. `advice` is shown once the lab is up."""

    def tell(text: str) -> None:
        echo(f"{f'{lab.t:.1f} s' if lab.t >= 0 else '-':>8}  {text}")

    with closing(Lab(cast(scenario, site), site, seed, tell, quirks, beyond_loopback)) as lab:
        lab.faults = [parse_fault(text, lab.names) for text in faults]
        robots = counted(len(lab.names), "RoboMaster")
        targets = listed([f"{host}:{port}" for host, port in lab.targets])
        echo(f"Playing {robots}, and a tracker that sends to {targets} at {RATE} Hz.")
        if scenario.robots.max_speed > FASTEST:
            echo(
                f"The robots go no faster than {FASTEST:g} m/s, which is less than the scenario's max_speed."
            )
        for line in advice:
            echo(line)
        end = time.monotonic() + (duration or math.inf)
        lab.play(lambda: interrupted() or time.monotonic() >= end)
    return lab
