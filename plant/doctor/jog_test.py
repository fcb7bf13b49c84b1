"""The jog test: each robot in turn drives a little along its axes, or turns, and comes back.

It goes on only as long as that is safe.
"""

import time
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.scenario.model import Scenario
from sparseswarm.site.model import RobotSite, Site

from ..drivers.fleet import Fleet
from ..ros2.stop_listener import StopListener
from ..trackers.transforms import wrap_angle
from .clearance_check import gaps_in
from .findings import Finding, requirements_of
from .jog_analysis import Jog, LagFit, Leg, fit_lag, judge_axes, judge_identity, judge_lags, judge_turn
from .jog_plan import LEG_DURATION, RAMP_PERIOD, SPEED, TURN, JogPlan, plan_jogs
from .pose_history import XY, YAW, PoseHistory, mean_yaw

CLEARANCE = 2.5 * SPEED * LEG_DURATION  # Metres all round. A robot is stopped at two thirds of it.
MIN_PAUSE = 0.6  # Seconds after a leg.
REST_TIMEOUT = 4.0  # Seconds for the robots to come to rest.
WINDOW = 0.25  # Seconds of readings whose mean is taken for a position.
AT_REST = 0.002  # Metres between two such positions, besides their noise.
YAW_AT_REST = 0.02  # The same in radians.
LOST = "the tracker lost {!r}. Check its markers, and try again."


class JogAborted(Exception):
    """It is not safe to go on."""


class JogTest:
    def __init__(
        self,
        site: Site,
        scenario: Scenario | None,
        fleet: Fleet,
        history: PoseHistory,
        stop: StopListener | None = None,
    ) -> None:
        self._site = site
        self._scenario = scenario
        self._fleet = fleet
        self._history = history
        self._stop = stop
        self._subjects = [robot.subject for robot in site.robots]  # All must stay in sight.
        self._lags: dict[str, LagFit] = {}
        self._allowed_lags: dict[str, float | None] = {}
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
            yield judge_lags(self._lags, self._allowed_lags)

    def _test_robot(self, index: int, robot: RobotSite) -> Finding:
        required = requirements_of(self._scenario, robot)
        jogs = []
        for plan in plan_jogs(required):
            if plan.axis != TURN:
                self._check_clearance(robot)
            # The leg back is the opposite command, so it works for a wrong sign or a wrong robot too.
            jogs.append(
                Jog(plan, [self._leg(index, plan, sign, required.differential) for sign in plan.signs])
            )
            if robot.name not in self._identified:
                if failure := judge_identity(robot, self._site.robots, jogs[0]):
                    return failure
                self._identified.add(robot.name)
        finding = (judge_turn if required.differential else judge_axes)(robot, jogs, self._history)
        if finding.verdict == "FAIL":
            return finding
        lag = self._lags[robot.name] = fit_lag(robot.subject, jogs, self._history)
        self._allowed_lags[robot.name] = required.lag
        return finding._replace(text=f"{finding.text} It has {lag}.")

    def _check_clearance(self, robot: RobotSite) -> None:
        """Names may be swapped, so any robot that is not yet known could be the one to move."""
        positions = _positions(self._wait_for_rest())
        gaps = gaps_in(self._site, self._scenario, np.array([positions[name] for name in self._subjects]))
        tight = min(gap for gap in gaps if gap.robot == robot.name or gap.robot not in self._identified)
        if tight.metres < CLEARANCE:
            remedy = f"Give every robot {100 * CLEARANCE:.0f} cm all round, as any might be the one to move."
            raise JogAborted(f"{tight}. {remedy}")

    def _wait_for_rest(self, earliest: float = 0.0) -> dict[str, Floats]:
        """Each subject's last readings, once all robots are seen to stand still."""
        deadline = max(time.monotonic(), earliest) + REST_TIMEOUT
        time.sleep(max(earliest - time.monotonic(), 0.0))
        while reason := next(filter(None, map(self._why_not_at_rest, self._subjects)), None):
            if time.monotonic() > deadline:
                raise JogAborted(reason)
            time.sleep(0.02)
        found = {subject: self._recent(subject, WINDOW) for subject in self._history.subjects}
        return {subject: samples for subject, samples in found.items() if len(samples)}

    def _leg(self, robot: int, plan: JogPlan, sign: int, differential: bool) -> Leg:
        before = self._wait_for_rest()
        origins = _positions(before)
        self._check_safety(origins)
        commands = plan.commands()
        begin = time.monotonic()
        try:
            for (_, share), (end, _) in pairwise(commands):
                forward, left, turn = (sign * share * plan.rate * (axis == plan.axis) for axis in range(3))
                until = begin + min(end + RAMP_PERIOD, commands[-1][0])
                if differential:
                    self._fleet.drive_twist(robot, forward, turn, until)
                else:  # With a yaw of zero it is in the body's own axes, whatever the tracker believes.
                    self._fleet.drive(robot, (forward, left), 0.0, until)
                while time.monotonic() < begin + end:
                    self._check_safety(origins)
                    time.sleep(0.01)
        finally:
            self._fleet.park(robot)
        after = self._wait_for_rest(begin + commands[-1][0] + MIN_PAUSE)
        self._check_safety(origins)
        shifts = {name: end - origins[name] for name, end in _positions(after).items() if name in origins}
        turns = {name: wrap_angle(mean_yaw(after[name]) - mean_yaw(before[name])) for name in shifts}
        return Leg(begin, time.monotonic(), shifts, turns)

    def _check_safety(self, origins: dict[str, Floats]) -> None:
        if self._stop and (why := self._stop.demand()):
            raise JogAborted(why)
        for subject in self._subjects:
            if not len(recent := self._recent(subject, 2 * WINDOW)):
                raise JogAborted(LOST.format(subject))
            if np.hypot(*(recent[-3:, XY].mean(axis=0) - origins.get(subject, np.inf))) > 2 / 3 * CLEARANCE:
                remedy = "Check that it has stopped, and the units of its speed."
                raise JogAborted(f"{subject!r} went too far. {remedy}")

    def _why_not_at_rest(self, subject: str) -> str | None:
        before = self._recent(subject, WINDOW, ago=WINDOW)
        after = self._recent(subject, WINDOW)
        if min(len(before), len(after)) < 2:
            return LOST.format(subject)
        both = np.vstack([before, after])
        for values, least in ((both[:, XY], AT_REST), (np.unwrap(both[:, YAW])[:, None], YAW_AT_REST)):
            # Second differences leave the noise, and nothing of a steady motion.
            noise = np.sqrt((np.diff(values, 2, axis=0) ** 2).mean() / 6)
            slack = least + 3 * noise * np.sqrt(1 / len(before) + 1 / len(after))
            if (
                np.linalg.norm(values[len(before) :].mean(axis=0) - values[: len(before)].mean(axis=0))
                > slack
            ):
                remedy = "Switch it off if it is still moving, and check its link."
                return f"{subject!r} does not come to rest. {remedy}"
        return None

    def _recent(self, subject: str, seconds: float, ago: float = 0.0) -> Floats:
        end = time.monotonic() - ago
        return self._history.between(subject, end - seconds, end)


def _positions(readings: dict[str, Floats]) -> dict[str, Floats]:
    return {subject: samples[:, XY].mean(axis=0) for subject, samples in readings.items()}
