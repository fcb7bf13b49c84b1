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
from .findings import Finding, Requirements
from .pose_history import XY, PoseHistory, T, mean_yaw

SPEED = 0.1  # m/s, the slowest that a RoboMaster follows smoothly.
LEG_DURATION = 0.6  # Seconds.
MOVED = 0.3  # The fraction of a leg's length beyond which a subject has moved.
MIN_GAIN = 0.6  # The distance travelled, over the distance commanded.
MAX_GAIN = 1.2
YAW_ERROR_WARN = math.radians(10)
YAW_ERROR_FAIL = math.radians(20)
MAX_SHEAR = math.radians(35)  # Between the axes, from a right angle.
EXCESS_LAG_WARN = 0.05  # Seconds by which a robot is slower than its scenario says.
EXCESS_LAG_FAIL = 0.25


class Leg(NamedTuple):
    begin: float
    end: float  # By which all was at rest again.
    shifts: dict[str, Floats]  # Metres in the world frame, for each subject seen before and after.


Jog = tuple[Leg, Leg]  # Out and back.


class LagFit(NamedTuple):
    latency: float  # Seconds.
    response_time: float  # Seconds.

    def __str__(self) -> str:
        return f"a latency of {self.latency:.2f} s and a response time of {self.response_time:.2f} s"


def _displacement(subject: str, jog: Jog) -> complex:
    """The mean of the two legs as x + iy, in which a steady drift cancels."""
    out, back = (complex(*leg.shifts.get(subject, (0, 0))) for leg in jog)
    return (out - back) / 2


def judge_identity(robot: RobotSite, robots: Sequence[RobotSite], jog: Jog, length: float) -> Finding | None:
    """A fault, unless the robot's own subject moved and no other robot's did."""
    movers = [subject for subject in jog[0].shifts if abs(_displacement(subject, jog)) > MOVED * length]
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


def judge_axes(robot: RobotSite, jogs: Sequence[Jog], history: PoseHistory, length: float) -> Finding:
    """`jogs` went forward and left. As complex gains in the body frame, they should come out as 1 and i."""
    gains = []
    for out, back in jogs:
        yaw = mean_yaw(history.between(robot.subject, out.begin, back.end))
        gains.append(_displacement(robot.subject, (out, back)) / cmath.rect(length, yaw))
    forward, left = gains
    topic = f"{robot.name} moves"
    went = f"{abs(forward):.0%} of the way forward and {abs(left):.0%} to the left"
    if not all(MIN_GAIN <= abs(gain) <= MAX_GAIN for gain in gains):
        remedy = "Check its wheels, and the units of the tracker and the driver."
        return Finding("FAIL", topic, f"it went {went}. {remedy}")
    corner = cmath.phase(left / forward)
    if abs(corner + math.pi / 2) < MAX_SHEAR:
        axis = "left and right" if forward.real > 0 else "forward and back"
        remedy = "Check that each wheel is in its place, the driver's signs, and tracker.up."
        return Finding("FAIL", topic, f"a sign is wrong: {axis} are reversed. {remedy}")
    if abs(corner - math.pi / 2) > MAX_SHEAR:
        text = f"its left is {math.degrees(corner):.0f}° from its forward. Check the place of each wheel."
        return Finding("FAIL", topic, text)
    if abs(error := cmath.phase(forward + left / 1j)) > YAW_ERROR_WARN:
        text = (
            f"it drives {abs(math.degrees(error)):.0f}° to the {'left' if error > 0 else 'right'} of where "
            f"the tracker says it faces. Set its marker_yaw = {wrap_angle(robot.marker_yaw - error):.2f}."
        )
        return Finding("FAIL" if abs(error) > YAW_ERROR_FAIL else "warn", topic, text)
    return Finding("ok", topic, f"as told, to within {math.ceil(abs(math.degrees(error)))}°: {went}.")


def fit_lag(subject: str, jogs: Sequence[Jog], history: PoseHistory) -> LagFit:
    """Fit a delay and a first-order response. Each leg has its own start, length and direction."""
    legs = [(leg.begin, history.between(subject, leg.begin, leg.end)) for jog in jogs for leg in jog]

    def residuals(lag: Floats) -> Floats:
        errors = []
        for begin, samples in legs:
            since = np.maximum(samples[:, T] - begin - lag[0] - [[0.0], [LEG_DURATION]], 0.0)
            started, stopped = since + lag[1] * np.expm1(-since / lag[1])
            terms = np.column_stack([np.ones(len(samples)), started - stopped])
            errors.append(terms @ np.linalg.lstsq(terms, samples[:, XY])[0] - samples[:, XY])
        return np.concatenate(errors).ravel() / SPEED

    return LagFit(*least_squares(residuals, (0.1, 0.1), bounds=((0.0, 1e-3), (2.0, 2.0))).x.tolist())


def judge_lags(lags: Mapping[str, LagFit], required: Requirements) -> Finding:
    """The margin rests on the sum, and must cover the slowest robot."""
    name, lag = max(lags.items(), key=lambda item: sum(item[1]))
    text = f"the slowest is {name}, with {lag}."
    keys = f"robots.latency = {lag.latency:.2f} and robots.response_time = {lag.response_time:.2f}"
    if required.lag is None:
        return Finding("ok", "lag", f"{text} Give scenarios {keys}.")
    if (excess := sum(lag) - required.lag) > EXCESS_LAG_WARN:
        text += f" The scenario allows for {required.lag:.2f} s in all. Set {keys}."
        return Finding("FAIL" if excess > EXCESS_LAG_FAIL else "warn", "lag", text)
    return Finding("ok", "lag", f"{text} The scenario allows for {required.lag:.2f} s in all.")
