"""One line of the checklist."""

from typing import Literal, NamedTuple

from sparseswarm.scenario.model import Scenario

Verdict = Literal["ok", "warn", "FAIL", "skip"]
Fault = tuple[Verdict, bool, str]  # How grave it is, whether it was found, and its remedy.


class Finding(NamedTuple):
    verdict: Verdict
    topic: str
    text: str  # With a remedy, unless all is well.


def first_of(faults: list[Fault], topic: str, text: str) -> Finding:
    found = (Finding(verdict, topic, f"{text} {remedy}") for verdict, holds, remedy in faults if holds)
    return next(found, Finding("ok", topic, text))


class Needs(NamedTuple):
    """What the lab is measured against. Without a scenario, it is a usual one for RoboMasters."""

    radius: float = 0.2
    max_speed: float = 0.3
    dt: float = 0.05
    lifetime: float = 0.3
    localization: float | None = None
    lag: float | None = None


def needs_of(scenario: Scenario | None) -> Needs:
    if not scenario:
        return Needs()
    robots = scenario.robots
    noise = scenario.noise.localization
    return Needs(robots.radius, robots.max_speed, scenario.dt, scenario.lifetime, noise, robots.lag)
