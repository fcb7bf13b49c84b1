"""The jog test: each robot in turn drives a little along its axes and back.

It goes on only as long as that is safe.
"""

import time
from collections.abc import Iterator

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.scenario.model import Scenario
from sparseswarm.site.model import RobotSite, Site

from ..drivers.fleet import Fleet
from .clearance_check import gaps_in
from .findings import Finding, requirements_of
from .jog_analysis import LEG_DURATION, SPEED, LagFit, Leg, fit_lag, judge_axes, judge_identity, judge_lags
from .pose_history import XY, PoseHistory

CLEARANCE = 2.5 * SPEED * LEG_DURATION  # Metres all round. A robot is stopped at two thirds of it.
MIN_PAUSE = 0.6  # Seconds after a leg.
REST_TIMEOUT = 4.0  # Seconds for the robots to come to rest.
WINDOW = 0.25  # Seconds of readings whose mean is taken for a position.
AT_REST = 0.002  # Metres between two such positions, besides their noise.
AXES = (1.0, 0.0), (0.0, 1.0)
LOST = "the tracker lost {!r}. Check its markers, and try again."


class JogAborted(Exception):
    """It is not safe to go on."""


class JogTest:
    def __init__(self, site: Site, scenario: Scenario | None, fleet: Fleet, history: PoseHistory) -> None:
        self._site = site
        self._scenario = scenario
        self._fleet = fleet
        self._history = history
        self._required = requirements_of(scenario)
        self._subjects = [robot.subject for robot in site.robots]  # All must stay in sight.
        self._speed = min(SPEED, self._required.max_speed)
        self._lags: dict[str, LagFit] = {}
        self._identified: set[str] = set()  # Robots that have moved at their own address.

    def run(self, robots: dict[int, RobotSite]) -> Iterator[Finding]:
        """`robots` are by their index in the fleet."""
        for index, robot in robots.items():
            try:
                yield self._test_robot(index, robot)
            except JogAborted as reason:
                yield Finding("FAIL", f"{robot.name} moves", f"{reason} No more robots are jogged.")
                break
        if self._lags:
            yield judge_lags(self._lags, self._required)

    def _test_robot(self, index: int, robot: RobotSite) -> Finding:
        length = self._speed * LEG_DURATION
        jogs = []
        for axis in AXES:
            self._check_clearance(robot)
            # The leg back is the opposite command, so it works for a wrong sign or a wrong robot too.
            velocity = self._speed * np.array(axis)
            jogs.append((self._leg(index, velocity), self._leg(index, -velocity)))
            if robot.name not in self._identified:
                if failure := judge_identity(robot, self._site.robots, jogs[0], length):
                    return failure
                self._identified.add(robot.name)
        finding = judge_axes(robot, jogs, self._history, length)
        if finding.verdict == "FAIL":
            return finding
        lag = self._lags[robot.name] = fit_lag(robot.subject, jogs, self._history)
        return finding._replace(text=f"{finding.text} It has {lag}.")

    def _check_clearance(self, robot: RobotSite) -> None:
        """Names may be swapped, so any robot that is not yet known could be the one to move."""
        positions = self._wait_for_rest()
        gaps = gaps_in(self._site, self._scenario, np.array([positions[name] for name in self._subjects]))
        tight = min(gap for gap in gaps if gap.robot == robot.name or gap.robot not in self._identified)
        if tight.metres < CLEARANCE:
            remedy = f"Give every robot {100 * CLEARANCE:.0f} cm all round, as any might be the one to move."
            raise JogAborted(f"{tight}. {remedy}")

    def _wait_for_rest(self, earliest: float = 0.0) -> dict[str, Floats]:
        """Each subject's position, once all robots are seen to stand still."""
        deadline = max(time.monotonic(), earliest) + REST_TIMEOUT
        time.sleep(max(earliest - time.monotonic(), 0.0))
        while reason := next(filter(None, map(self._why_not_at_rest, self._subjects)), None):
            if time.monotonic() > deadline:
                raise JogAborted(reason)
            time.sleep(0.02)
        found = {subject: self._recent(subject, WINDOW) for subject in self._history.subjects}
        return {subject: points.mean(axis=0) for subject, points in found.items() if len(points)}

    def _leg(self, robot: int, velocity: Floats) -> Leg:
        origins = self._wait_for_rest()
        begin = time.monotonic()
        try:
            # With a yaw of zero the command is in the body's own axes, whatever the tracker believes.
            self._fleet.drive(robot, velocity.tolist(), 0.0, begin + LEG_DURATION)
            while time.monotonic() < begin + LEG_DURATION:
                self._check_travel(origins)
                time.sleep(0.01)
        finally:
            self._fleet.park(robot)
        positions = self._wait_for_rest(begin + LEG_DURATION + MIN_PAUSE)
        self._check_travel(origins)
        shifts = {name: positions[name] - origins[name] for name in positions if name in origins}
        return Leg(begin, time.monotonic(), shifts)

    def _check_travel(self, origins: dict[str, Floats]) -> None:
        for subject in self._subjects:
            if not len(recent := self._recent(subject, 2 * WINDOW)):
                raise JogAborted(LOST.format(subject))
            if np.hypot(*(recent[-3:].mean(axis=0) - origins.get(subject, np.inf))) > 2 / 3 * CLEARANCE:
                remedy = "Check that it has stopped, and the units of its speed."
                raise JogAborted(f"{subject!r} went too far. {remedy}")

    def _why_not_at_rest(self, subject: str) -> str | None:
        before = self._recent(subject, WINDOW, ago=WINDOW)
        after = self._recent(subject, WINDOW)
        if min(len(before), len(after)) < 2:
            return LOST.format(subject)
        # Second differences leave the noise, and nothing of a steady motion.
        noise = np.sqrt((np.diff(np.vstack([before, after]), 2, axis=0) ** 2).mean() / 6)
        slack = AT_REST + 3 * noise * np.sqrt(1 / len(before) + 1 / len(after))
        if np.hypot(*(after.mean(axis=0) - before.mean(axis=0))) > slack:
            remedy = "Switch it off if it is still moving, and check its link."
            return f"{subject!r} does not come to rest. {remedy}"
        return None

    def _recent(self, subject: str, seconds: float, ago: float = 0.0) -> Floats:
        end = time.monotonic() - ago
        return self._history.between(subject, end - seconds, end)[:, XY]
