"""Whether each robot answers, and how full its battery is."""

import time
from collections.abc import Iterator, Sequence

from sparseswarm.site.model import RobotSite

from ..drivers.fleet import Fleet, Status
from .findings import Fault, Finding, first_of

PATIENCE = 4.0
LOW, EMPTY = 30, 10  # Per cent.


def check_links(robots: Sequence[RobotSite], fleet: Fleet) -> Iterator[Finding]:
    deadline = time.monotonic() + PATIENCE
    best = fleet.status()
    while time.monotonic() < deadline and not all(each.linked and each.battery is not None for each in best):
        time.sleep(0.02)
        best = [
            new if new.linked or not old.linked else old
            for old, new in zip(best, fleet.status(), strict=True)
        ]
    return map(judge_link, robots, best)


def judge_link(robot: RobotSite, status: Status) -> Finding:
    topic = f"{robot.name} link"
    text = f"{robot.driver} answers at {robot.address}"
    if not status.linked:
        return Finding("FAIL", topic, status.trouble or "")
    if status.battery is None:
        return Finding("warn", topic, f"{text}, but does not report its battery. Check that on the robot.")
    faults: list[Fault] = [
        ("FAIL", status.battery < EMPTY, "Charge it."),
        ("warn", status.battery < LOW, "Charge it."),
    ]
    return first_of(faults, topic, f"{text}, and its battery is at {status.battery}%.")
