"""Checks what only ROS 2 can tell: how each robot takes its commands, and the stop topic."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing

from sparseswarm.site.model import RobotSite

from ..ros2.bridge.messages import Command, Link
from ..ros2.driver import RobotBridge
from ..ros2.stop_listener import StopListener
from .findings import Finding, Rule, first_breach

DISCOVERY_TIMEOUT = 10.0  # Seconds.
SETTLING = 0.6  # Seconds more, for the nodes that are found last.
WATCHDOG_SEARCH = 3.0  # Seconds more, while a base that needs a watchdog seems to have none.
NO_TIMEOUT = ("turtlebot3_node",)  # Bases that are known to keep their last command for ever.


def check_topics(robots: Sequence[RobotSite]) -> Iterator[Finding]:
    """Of robots that are known to answer."""
    bridge = RobotBridge(robots[0].options["python"])
    with closing(bridge.process):
        deadline = time.monotonic() + DISCOVERY_TIMEOUT
        while (now := time.monotonic()) < deadline:
            for robot in robots:
                bridge.process.send(Command(robot.address, robot.options.get("odometry", "")))
            if not any(bridge.trouble_of(robot.address) for robot in robots):
                searching = any(map(_is_unguarded, list(bridge.links.values())))
                deadline = min(deadline, now + (WATCHDOG_SEARCH if searching else SETTLING))
            time.sleep(0.05)
        found = [
            (robot, bridge.trouble_of(robot.address), bridge.links.get(robot.address)) for robot in robots
        ]
    for robot, trouble, link in found:
        topic = f"{robot.name} topic"
        yield judge_topic(topic, link) if link and not trouble else Finding("FAIL", topic, trouble or "")


def judge_topic(topic: str, link: Link) -> Finding:
    judged = f", and is heard on {link.odometry}" if link.odometry else ""
    guard = "A watchdog stops it" if link.watchdog else "With no watchdog, only its own time-out stops it"
    text = f"{link.base} takes {link.kind}{judged}. {guard} if commands cease."
    rules: list[Rule] = [
        ("warn", _is_unguarded(link), "A TurtleBot3 has none. Run cmd_vel_watchdog.py on it."),
        ("warn", bool(link.rivals), f"{', '.join(link.rivals)} can drive it too. Stop that before a run."),
        ("warn", not link.odometry, "It has no odometry, so a lost link shows late. Give options.odometry."),
    ]
    return first_breach(rules, topic, text)


def _is_unguarded(link: Link) -> bool:
    return not link.watchdog and link.base.endswith(NO_TIMEOUT)


def check_stop_topic(stop: StopListener) -> Finding:
    deadline = time.monotonic() + DISCOVERY_TIMEOUT
    while not stop.state and time.monotonic() < deadline:
        time.sleep(0.02)
    if why := stop.trouble or stop.demand():
        return Finding("FAIL", "stop", why)
    if not (stop.state and stop.state.publishers):
        remedy = "If a button should, check the name and its node."
        return Finding("warn", "stop", f"nothing publishes {stop.topic} now. {remedy}")
    return Finding("ok", "stop", f"{stop.topic} has a publisher, and calls for no stop.")
