"""A finding, which is one line of the checklist, and the requirements that a lab is held against."""

from typing import Literal, NamedTuple

from sparseswarm.scenario.model import Scenario

Verdict = Literal["ok", "warn", "FAIL", "skip"]
Rule = tuple[Verdict, bool, str]  # How grave a breach is, whether there is one, and its remedy.


class Finding(NamedTuple):
    verdict: Verdict
    topic: str
    text: str  # With a remedy, unless all is well.


def first_breach(rules: list[Rule], topic: str, text: str) -> Finding:
    found = (Finding(verdict, topic, f"{text} {remedy}") for verdict, broken, remedy in rules if broken)
    return next(found, Finding("ok", topic, text))


class Requirements(NamedTuple):
    """What the lab is measured against. Without a scenario, it is a usual one for RoboMasters."""

    radius: float = 0.2  # Metres.
    max_speed: float = 0.3  # m/s.
    dt: float = 0.05  # Seconds.
    lifetime: float = 0.3  # Seconds for which a command is valid.
    localization: float | None = None  # The noise's standard deviation, in metres.
    lag: float | None = None  # Latency plus response time, in seconds.


def requirements_of(scenario: Scenario | None) -> Requirements:
    if not scenario:
        return Requirements()
    robots = scenario.robots
    noise = scenario.noise.localization
    return Requirements(robots.radius, robots.max_speed, scenario.dt, scenario.lifetime, noise, robots.lag)
