"""A finding, which is one line of the checklist, and the requirements that a lab is held against."""

from typing import Literal, NamedTuple

import numpy as np

from sparseswarm.scenario.model import Scenario
from sparseswarm.site.model import RobotSite
from sparseswarm.site.schema import ROS2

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
    """What the lab, or one robot, is measured against. The defaults are usual for RoboMasters."""

    radius: float = 0.2  # Metres.
    max_speed: float = 0.3  # m/s.
    dt: float = 0.05  # Seconds.
    lifetime: float = 0.3  # Seconds for which a command is valid.
    localization: float | None = None  # The noise's standard deviation, in metres.
    lag: float | None = None  # Latency plus response time, in seconds.
    differential: bool = False
    max_turn_rate: float = 0.0  # These three are zero where there is no such limit.
    wheel_base: float = 0.0
    max_acceleration: float = 0.0
    reverse: bool = True


def requirements_of(scenario: Scenario | None, robot: RobotSite | None = None) -> Requirements:
    """Without a robot, they are the largest. Without a scenario, a ROS 2 base is taken to be differential."""
    if not scenario:
        return Requirements(differential=bool(robot and robot.driver == ROS2))
    robots = scenario.robots
    if robot and robots.each:
        robots = robots.subset(np.array([robots.names.index(robot.name)]))
    return Requirements(
        robots.radius,
        robots.max_speed,
        scenario.dt,
        scenario.lifetime,
        scenario.noise.localization,
        robots.lag,
        robots.differential,
        robots.max_turn_rate,
        robots.wheel_base,
        robots.max_acceleration,
        robots.reverse,
    )
