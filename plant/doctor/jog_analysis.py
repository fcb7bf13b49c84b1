"""What a nudge says about a robot's name, its axes and its lag."""

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from sparseswarm._util.arrays import Floats
from sparseswarm.site.model import RobotSite

from ..trackers.pose_filter import wrapped
from .findings import Finding, Needs
from .jog_test import PUSH, SPEED, Leg
from .pose_history import XY, T, Trails, mean_heading

MOVED, MIN_GAIN, MAX_GAIN = 0.3, 0.6, 1.2  # Shares of the way that was asked for.
ASKEW = math.radians(10)
WRONG_WAY = math.radians(20)
MAX_SHEAR = math.radians(35)
LAG_SLACK, FAR_TOO_SLOW = 0.05, 0.25  # Seconds by which a robot may be slower than its scenario says.

Trip = tuple[Leg, Leg]  # Out and back.


class Lag(NamedTuple):
    latency: float
    response_time: float

    def __str__(self) -> str:
        return f"a latency of {self.latency:.2f} s and a response time of {self.response_time:.2f} s"


def stroke_of(subject: str, trip: Trip) -> complex:
    """The mean of the way out and the way back, in which a steady drift cancels."""
    out, back = (complex(*leg.shifts.get(subject, (0, 0))) for leg in trip)
    return (out - back) / 2


def judge_name(robot: RobotSite, robots: Sequence[RobotSite], trip: Trip, asked: float) -> Finding | None:
    """A fault, unless the robot's own subject moved and no other robot's did."""
    movers = [subject for subject in trip[0].shifts if abs(stroke_of(subject, trip)) > MOVED * asked]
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
            f"nothing moved. Check that its wheels are on the floor, and that it carries {robot.subject!r}."
        )
    return Finding("FAIL", f"{robot.name} moves", text)


def judge_axes(robot: RobotSite, trips: Sequence[Trip], trails: Trails, asked: float) -> Finding:
    """`trips` went forward and left. Their ways are complex numbers, which should come out as 1 and i."""
    facing = [mean_heading(trails.between(robot.subject, out.begin, back.end)) for out, back in trips]
    forward, left = (
        stroke_of(robot.subject, trip) / cmath.rect(asked, heading)
        for trip, heading in zip(trips, facing, strict=True)
    )
    topic = f"{robot.name} moves"
    went = f"{abs(forward):.0%} of the way forward and {abs(left):.0%} to the left"
    if not all(MIN_GAIN <= abs(way) <= MAX_GAIN for way in (forward, left)):
        return Finding(
            "FAIL", topic, f"it went {went}. Check its wheels, and the units of the tracker and the driver."
        )
    corner = cmath.phase(left / forward)
    if abs(corner + math.pi / 2) < MAX_SHEAR:
        axis = "left and right" if forward.real > 0 else "forward and back"
        remedy = "Check that each wheel is in its place, the driver's signs, and tracker.up."
        return Finding("FAIL", topic, f"a sign is wrong: {axis} are reversed. {remedy}")
    if abs(corner - math.pi / 2) > MAX_SHEAR:
        text = f"its left is {math.degrees(corner):.0f}° from its forward. Check the place of each wheel."
        return Finding("FAIL", topic, text)
    if abs(error := cmath.phase(forward + left / 1j)) > ASKEW:
        text = (
            f"it drives {abs(math.degrees(error)):.0f}° to the {'left' if error > 0 else 'right'} of where "
            f"the tracker says it faces. Set its marker_yaw = {wrapped(robot.marker_yaw - error):.2f}."
        )
        return Finding("FAIL" if abs(error) > WRONG_WAY else "warn", topic, text)
    return Finding("ok", topic, f"as told, to within {math.ceil(abs(math.degrees(error)))}°: {went}.")


def lag_of(subject: str, trips: Sequence[Trip], trails: Trails) -> Lag:
    """Fit a delay and a first-order response. Each leg has its own start, length and direction."""
    legs = [(leg.begin, trails.between(subject, leg.begin, leg.end)) for trip in trips for leg in trip]

    def misfit(lag: Floats) -> Floats:
        errors = []
        for begin, trail in legs:
            since = np.maximum(trail[:, T] - begin - lag[0] - [[0.0], [PUSH]], 0.0)
            started, stopped = since + lag[1] * np.expm1(-since / lag[1])
            terms = np.column_stack([np.ones(len(trail)), started - stopped])
            errors.append(terms @ np.linalg.lstsq(terms, trail[:, XY])[0] - trail[:, XY])
        return np.concatenate(errors).ravel() / SPEED

    return Lag(*least_squares(misfit, (0.1, 0.1), bounds=((0.0, 1e-3), (2.0, 2.0))).x.tolist())


def judge_lags(lags: Mapping[str, Lag], needs: Needs) -> Finding:
    """The margin rests on the sum, and must cover the slowest robot."""
    name, lag = max(lags.items(), key=lambda item: sum(item[1]))
    text = f"the slowest is {name}, with {lag}."
    keys = f"robots.latency = {lag.latency:.2f} and robots.response_time = {lag.response_time:.2f}"
    if needs.lag is None:
        return Finding("ok", "lag", f"{text} Give scenarios {keys}.")
    if (excess := sum(lag) - needs.lag) > LAG_SLACK:
        text += f" The scenario allows for {needs.lag:.2f} s in all. Set {keys}."
        return Finding("FAIL" if excess > FAR_TOO_SLOW else "warn", "lag", text)
    return Finding("ok", "lag", f"{text} The scenario allows for {needs.lag:.2f} s in all.")
