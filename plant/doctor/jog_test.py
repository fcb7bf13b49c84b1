"""Moves one robot a little along each of its own axes and back, and notes what the tracker saw."""

import time
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.scenario.model import Scenario
from sparseswarm.site.model import RobotSite, Site

from ..drivers.fleet import Fleet
from .clearance_check import gaps_in
from .findings import Finding, needs_of
from .jog_analysis import Lag, judge_axes, judge_lags, judge_name, lag_of
from .pose_history import XY, Trails

SPEED, PUSH = 0.1, 0.6  # The slowest speed that a RoboMaster follows smoothly, and the seconds of a leg.
ROOM = 2.5 * SPEED * PUSH  # A robot must have this much all round, and is stopped at two thirds of it.
MIN_PAUSE = 0.6
MAX_PAUSE = 4.0
WINDOW = 0.25  # Seconds of readings whose mean is taken for a place.
AT_REST = 0.002  # Metres between two such places, besides their noise.
AXES = (1.0, 0.0), (0.0, 1.0)
LOST = "the tracker lost {!r}. Check its markers, and try again."


class Halt(Exception):
    """It is not safe to go on."""


class Leg(NamedTuple):
    begin: float
    end: float  # By which all was at rest again.
    shifts: dict[str, Floats]  # For each subject that was seen before and after.


class Nudger:
    def __init__(self, fleet: Fleet, trails: Trails, subjects: Collection[str], speed: float) -> None:
        """`subjects` are those of the site's robots, which must all stay in sight."""
        self._fleet = fleet
        self._trails = trails
        self._subjects = subjects
        self._speed = speed

    def there_and_back(self, robot: int, axis: tuple[float, float]) -> tuple[Leg, Leg]:
        """The way back is the opposite command, so it works for a wrong sign or a wrong robot too."""
        return self._leg(robot, self._speed * np.array(axis)), self._leg(robot, -self._speed * np.array(axis))

    def rest(self, earliest: float = 0.0) -> dict[str, Floats]:
        """Each subject's place, once all robots are seen to stand still."""
        deadline = max(time.monotonic(), earliest) + MAX_PAUSE
        time.sleep(max(earliest - time.monotonic(), 0.0))
        while reason := next(filter(None, map(self._unrest_of, self._subjects)), None):
            if time.monotonic() > deadline:
                raise Halt(reason)
            time.sleep(0.02)
        return self._places()

    def _leg(self, robot: int, velocity: Floats) -> Leg:
        origins = self.rest()
        begin = time.monotonic()
        try:
            # With a heading of zero the command is in the body's own axes, whatever the tracker believes.
            self._fleet.drive(robot, velocity.tolist(), 0.0, begin + PUSH)
            while time.monotonic() < begin + PUSH:
                self._watch(origins)
                time.sleep(0.01)
        finally:
            self._fleet.park(robot)
        places = self.rest(begin + PUSH + MIN_PAUSE)
        self._watch(origins)
        shifts = {subject: places[subject] - origins[subject] for subject in places if subject in origins}
        return Leg(begin, time.monotonic(), shifts)

    def _watch(self, origins: dict[str, Floats]) -> None:
        for subject in self._subjects:
            if not len(lately := self._lately(subject, 2 * WINDOW)):
                raise Halt(LOST.format(subject))
            if np.hypot(*(lately[-3:].mean(axis=0) - origins.get(subject, np.inf))) > 2 / 3 * ROOM:
                raise Halt(
                    f"{subject!r} went too far. Check that it has stopped, and the units of its speed."
                )

    def _unrest_of(self, subject: str) -> str | None:
        before, after = self._lately(subject, WINDOW, ago=WINDOW), self._lately(subject, WINDOW)
        if min(len(before), len(after)) < 2:
            return LOST.format(subject)
        # Second differences leave the noise, and nothing of a steady motion.
        noise = np.sqrt((np.diff(np.vstack([before, after]), 2, axis=0) ** 2).mean() / 6)
        slack = AT_REST + 3 * noise * np.sqrt(1 / len(before) + 1 / len(after))
        if np.hypot(*(after.mean(axis=0) - before.mean(axis=0))) > slack:
            return (
                f"{subject!r} does not come to rest. Switch it off if it is still moving, and check its link."
            )
        return None

    def _places(self) -> dict[str, Floats]:
        found = {subject: self._lately(subject, WINDOW) for subject in self._trails.subjects}
        return {subject: points.mean(axis=0) for subject, points in found.items() if len(points)}

    def _lately(self, subject: str, seconds: float, ago: float = 0.0) -> Floats:
        end = time.monotonic() - ago
        return self._trails.between(subject, end - seconds, end)[:, XY]


class Trials:
    def __init__(self, site: Site, scenario: Scenario | None, fleet: Fleet, trails: Trails) -> None:
        self._site = site
        self._scenario = scenario
        self._trails = trails
        self._needs = needs_of(scenario)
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
