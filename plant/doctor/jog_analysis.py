"""Judges a robot's identity, axes and lag from what the tracker saw of its jog test."""

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from sparseswarm._util.arrays import Floats
from sparseswarm.site.model import RobotSite

from ..trackers.transforms import wrap_angle
from .findings import Finding
from .jog_plan import TURN, JogPlan
from .pose_history import XY, YAW, PoseHistory, T, mean_yaw

MOVED = 0.3  # The fraction of a leg's length beyond which a subject has moved.
MIN_GAIN = 0.6  # The distance travelled, over the distance commanded.
MAX_GAIN = 1.2
YAW_ERROR_WARN = math.radians(10)
YAW_ERROR_FAIL = math.radians(20)
MAX_SHEAR = math.radians(35)  # Between the axes, from a right angle.
MAX_OFFSET = 0.03  # Metres from the tracked centre to the point that a robot turns about,
MAX_SWING = 0.01  # if a turn has shifted that centre by more than this.
EXCESS_LAG_WARN = 0.05  # Seconds by which a robot is slower than its scenario says.
EXCESS_LAG_FAIL = 0.25
WRONG_GAIN = "Check its wheels, and the units of the tracker and the driver."
WRONG_SIGN = "Check that each wheel is in its place, the driver's signs, and tracker.up."


class Leg(NamedTuple):
    begin: float
    end: float  # By which all was at rest again.
    shifts: dict[str, Floats]  # Metres in the world frame, for each subject seen before and after.
    turns: dict[str, float]  # The same for its yaw, in radians.


class Jog(NamedTuple):
    plan: JogPlan
    legs: list[Leg]


class LagFit(NamedTuple):
    latency: float  # Seconds.
    response_time: float  # Seconds.

    def __str__(self) -> str:
        return f"a latency of {self.latency:.2f} s and a response time of {self.response_time:.2f} s"


def _displacement(subject: str, jog: Jog) -> complex:
    """The mean of the legs as x + iy. Out and back, a steady drift cancels."""
    shifts = [complex(*leg.shifts.get(subject, (0, 0))) for leg in jog.legs]
    return complex(np.mean(np.multiply(shifts, jog.plan.signs)))


def judge_identity(robot: RobotSite, robots: Sequence[RobotSite], jog: Jog) -> Finding | None:
    """A fault, unless the robot's own subject moved and no other robot's did."""
    least = MOVED * jog.plan.length
    movers = [subject for subject in jog.legs[0].shifts if abs(_displacement(subject, jog)) > least]
    others = [other for other in robots if other.subject in movers and other != robot]
    if robot.subject in movers and not others:
        return None
    if robot.subject in movers:
        text = f"{others[0].name} moved with it. Check that they are two robots, and do not touch."
    elif others:
        text = (
            f"{robot.address} moves {others[0].subject!r}, which is {others[0].name}'s subject. "
            "The names are swapped: mend their addresses or subjects in the site file."
        )
    elif movers:
        text = f"{robot.address} moves {movers[0]!r}, not {robot.subject!r}. Mend its subject or address."
    else:
        text = (
            f"nothing moved. Check that its wheels are on the floor, that it carries {robot.subject!r}, "
            "and that the tracker does not repeat an old pose."
        )
    return Finding("FAIL", f"{robot.name} moves", text)


def judge_axes(robot: RobotSite, jogs: Sequence[Jog], history: PoseHistory) -> Finding:
    """`jogs` went forward and left. As complex gains in the body frame, they should come out as 1 and i."""
    forward, left = (_gain(robot, jog, history) for jog in jogs)
    topic = f"{robot.name} moves"
    went = f"{abs(forward):.0%} of the way forward and {abs(left):.0%} to the left"
    if abs(left) < MOVED and _in_range(forward):
        remedy = (
            'If it is a differential drive, set robots.kinematics = "differential" and robots.max_turn_rate '
            "in the scenario. Otherwise check its wheels and its driver."
        )
        return Finding("FAIL", topic, f"it does not move sideways: it went {went}. {remedy}")
    if not (_in_range(forward) and _in_range(left)):
        return Finding("FAIL", topic, f"it went {went}. {WRONG_GAIN}")
    corner = cmath.phase(left / forward)
    if abs(corner + math.pi / 2) < MAX_SHEAR:
        axis = "left and right" if forward.real > 0 else "forward and back"
        return Finding("FAIL", topic, f"a sign is wrong: {axis} are reversed. {WRONG_SIGN}")
    if abs(corner - math.pi / 2) > MAX_SHEAR:
        text = f"its left is {math.degrees(corner):.0f}° from its forward. Check the place of each wheel."
        return Finding("FAIL", topic, text)
    return _judge_heading(robot, cmath.phase(forward + left / 1j), went)


def judge_turn(robot: RobotSite, jogs: Sequence[Jog], history: PoseHistory) -> Finding:
    """`jogs` went forward, and turned on the spot."""
    ahead, around = jogs
    forward = _gain(robot, ahead, history)
    turns = [leg.turns[robot.subject] for leg in around.legs]
    turn = float(np.mean(np.multiply(turns, around.plan.signs))) / around.plan.length
    topic = f"{robot.name} moves"
    went = f"{abs(forward):.0%} of the way forward and {abs(turn):.0%} of the turn"
    if not (_in_range(forward) and _in_range(turn)):
        return Finding("FAIL", topic, f"it went {went}. {WRONG_GAIN}")
    if turn < 0:
        both = " It drives backward too." if forward.real < 0 else ""
        return Finding(
            "FAIL", topic, f"a sign is wrong: told to turn left, it turns right.{both} {WRONG_SIGN}"
        )
    finding = _judge_heading(robot, cmath.phase(forward), went)
    # Each shift is the chord that the tracked point draws round the middle of the axle.
    chords = [
        2j * math.sin(angle / 2) * cmath.rect(1, _middle_yaw(robot, leg, angle, history))
        for leg, angle in zip(around.legs, turns, strict=True)
    ]
    shifts = [complex(*leg.shifts[robot.subject]) for leg in around.legs]
    offset = np.vdot(chords, shifts) / np.vdot(chords, chords)
    if finding.verdict == "ok" and abs(offset) > MAX_OFFSET and np.mean(np.abs(shifts)) > MAX_SWING:
        true = complex(*robot.marker_offset) + offset
        text = (
            f"it turns about a point {100 * abs(offset):.0f} cm from its tracked centre. "
            f"Set its marker_offset = [{true.real:z.2f}, {true.imag:z.2f}], and take its radius from there."
        )
        return Finding("warn", topic, text)
    return finding


def _middle_yaw(robot: RobotSite, leg: Leg, turn: float, history: PoseHistory) -> float:
    return float(history.between(robot.subject, leg.begin, leg.end)[-1, YAW]) - turn / 2


def _gain(robot: RobotSite, jog: Jog, history: PoseHistory) -> complex:
    yaw = mean_yaw(history.between(robot.subject, jog.legs[0].begin, jog.legs[-1].end))
    return _displacement(robot.subject, jog) / cmath.rect(jog.plan.length, yaw)


def _in_range(gain: complex) -> bool:
    return MIN_GAIN <= abs(gain) <= MAX_GAIN


def _judge_heading(robot: RobotSite, error: float, went: str) -> Finding:
    topic = f"{robot.name} moves"
    if abs(error) > YAW_ERROR_WARN:
        text = (
            f"it drives {abs(math.degrees(error)):.0f}° to the {'left' if error > 0 else 'right'} of where "
            f"the tracker says it faces. Set its marker_yaw = {wrap_angle(robot.marker_yaw - error):.2f}."
        )
        return Finding("FAIL" if abs(error) > YAW_ERROR_FAIL else "warn", topic, text)
    return Finding("ok", topic, f"as told, to within {math.ceil(abs(math.degrees(error)))}°: {went}.")


def fit_lag(subject: str, jogs: Sequence[Jog], history: PoseHistory) -> LagFit:
    """Fit a delay and a first-order response. Each leg has its own start, length and direction."""
    legs = []
    for plan, jog in jogs:
        times, shares = np.transpose(plan.commands())
        for leg in jog:
            samples = history.between(subject, leg.begin, leg.end)
            seen = np.unwrap(samples[:, YAW])[:, None] if plan.axis == TURN else samples[:, XY]
            legs.append(
                (samples[:, T, None] - leg.begin - times, np.diff(shares, prepend=0), seen / plan.rate)
            )

    def residuals(lag: Floats) -> Floats:
        errors = []
        for ages, steps, seen in legs:
            since = np.maximum(ages - lag[0], 0.0)
            terms = np.column_stack(
                [np.ones(len(seen)), (since + lag[1] * np.expm1(-since / lag[1])) @ steps]
            )
            errors.append((terms @ np.linalg.lstsq(terms, seen)[0] - seen).ravel())
        return np.concatenate(errors)

    return LagFit(*least_squares(residuals, (0.1, 0.1), bounds=((0.0, 1e-3), (2.0, 2.0))).x.tolist())


def judge_lags(lags: Mapping[str, LagFit], allowed: Mapping[str, float | None]) -> Finding:
    """The margin rests on the sum. It names the robot that is slowest for what its scenario allows."""
    name = max(lags, key=lambda name: sum(lags[name]) - (allowed[name] or 0.0))
    lag = lags[name]
    alike = len(set(allowed.values())) == 1
    text = f"the slowest{'' if alike else ' for its own values'} is {name}, with {lag}."
    keys = f"robots.latency = {lag.latency:.2f} and robots.response_time = {lag.response_time:.2f}"
    if (most := allowed[name]) is None:
        return Finding("ok", "lag", f"{text} Give scenarios {keys}.")
    text += f" The scenario allows for {most:.2f} s in all."
    if (excess := sum(lag) - most) > EXCESS_LAG_WARN:
        text += f" Set {keys}{'' if alike else ' for it'}."
        return Finding("FAIL" if excess > EXCESS_LAG_FAIL else "warn", "lag", text)
    return Finding("ok", "lag", text)
