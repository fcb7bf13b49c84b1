"""Nudges each robot in turn, as long as that is safe."""

from collections.abc import Iterator

import numpy as np

from sparseswarm.scenario.model import Scenario
from sparseswarm.site.model import RobotSite, Site

from ..drivers.fleet import Fleet
from .findings import Finding, needs_of
from .motion import Lag, judge_axes, judge_lags, judge_name, lag_of
from .nudge import AXES, PUSH, ROOM, SPEED, Halt, Nudger
from .room import gaps_in
from .trails import Trails


class Trials:
    def __init__(self, site: Site, scenario: Scenario | None, fleet: Fleet, trails: Trails) -> None:
        self._site, self._scenario, self._trails, self._needs = site, scenario, trails, needs_of(scenario)
        self._subjects = [robot.subject for robot in site.robots]
        speed = min(SPEED, self._needs.max_speed)
        self._nudger = Nudger(fleet, trails, self._subjects, speed)
        self._asked = speed * PUSH  # The length of a leg.
        self._lags: dict[str, Lag] = {}
        self._known: set[str] = set()  # Robots that have moved at their own address.

    def run(self, robots: dict[int, RobotSite]) -> Iterator[Finding]:
        """`robots` are by their place in the fleet."""
        for index, robot in robots.items():
            try:
                yield self._try(index, robot)
            except Halt as reason:
                yield Finding("FAIL", f"{robot.name} moves", f"{reason} No more robots are nudged.")
                break
        if self._lags:
            yield judge_lags(self._lags, self._needs)

    def _try(self, index: int, robot: RobotSite) -> Finding:
        trips = []
        for axis in AXES:
            self._check_room(robot)
            trips.append(self._nudger.there_and_back(index, axis))
            if robot.name not in self._known:
                if fault := judge_name(robot, self._site.robots, trips[0], self._asked):
                    return fault
                self._known.add(robot.name)
        finding = judge_axes(robot, trips, self._trails, self._asked)
        if finding.verdict == "FAIL":
            return finding
        lag = self._lags[robot.name] = lag_of(robot.subject, trips, self._trails)
        return finding._replace(text=f"{finding.text} It has {lag}.")

    def _check_room(self, robot: RobotSite) -> None:
        """Names may be swapped, so any robot that is not yet known could be the one to move."""
        places = self._nudger.rest()
        gaps = gaps_in(self._site, self._scenario, np.array([places[subject] for subject in self._subjects]))
        tight = min(gap for gap in gaps if gap.robot == robot.name or gap.robot not in self._known)
        if tight.metres < ROOM:
            raise Halt(
                f"{tight}. Give every robot {100 * ROOM:.0f} cm all round, as any might be the one to move."
            )
