"""`sparseswarm emulate`, from the files to the verdict."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from sparseswarm._util.formatting import counted, listed
from sparseswarm.scenario.load import read_scenario
from sparseswarm.scenario.model import Scenario
from sparseswarm.scenario.robots import Cast
from sparseswarm.site.model import Site

from .chassis import FASTEST
from .emulated_lab import Lab
from .faults import parse_fault
from .vicon_stream import RATE


def staged(path: Path, site: Site) -> Scenario:
    """The scenario with the site's robots. Unlike a run's, it holds no cautious guesses at lag and noise."""
    names = tuple(robot.name for robot in site.robots)
    return read_scenario(path, Cast(names, site.tracker is not None, site.path.name))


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
        when = f"{lab.t:.1f} s" if lab.t >= 0 else "-"
        echo(f"{when:>8}  {text}")

    with closing(Lab(scenario, site, seed, tell, quirks, beyond_loopback)) as lab:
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
