"""Checks that each robot answers, and how full its battery is."""

import time
from collections.abc import Iterator, Sequence

from sparseswarm.site.model import RobotSite

from ..drivers.fleet import Fleet, LinkStatus
from .findings import Finding, Rule, first_breach

CONNECT_TIMEOUT = 4.0  # Seconds.
LOW_BATTERY = 30  # Per cent.
EMPTY_BATTERY = 10  # Per cent.


def check_links(robots: Sequence[RobotSite], fleet: Fleet) -> Iterator[Finding]:
    deadline = time.monotonic() + CONNECT_TIMEOUT
    best = fleet.status()
    while time.monotonic() < deadline and not all(each.linked and each.battery is not None for each in best):
        time.sleep(0.02)
        pairs = zip(best, fleet.status(), strict=True)
        best = [new if new.linked or not old.linked else old for old, new in pairs]
    return map(judge_link, robots, best)


def judge_link(robot: RobotSite, status: LinkStatus) -> Finding:
    topic = f"{robot.name} link"
    text = f"{robot.driver} answers at {robot.address}"
    if not status.linked:
        return Finding("FAIL", topic, status.trouble or "")
    if status.battery is None:
        return Finding("warn", topic, f"{text}, but does not report its battery. Check that on the robot.")
    rules: list[Rule] = [
        ("FAIL", status.battery < EMPTY_BATTERY, "Charge it."),
        ("warn", status.battery < LOW_BATTERY, "Charge it."),
    ]
    return first_breach(rules, topic, f"{text}, and its battery is at {status.battery}%.")
