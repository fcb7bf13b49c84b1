"""Where differential robots are, and where they would stop, under each model of their lag.

Such a robot's odometer is the distance that it has been told to drive and the angle that it has been told to
turn. Its wheels lag that as a holonomic body lags its own. Its pose is the integral of what the wheels do, so
its stopping point is at the end of a curve, which is found by rolling the model forward.
"""

import math
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm._util.jit import in_place, inner
from sparseswarm.control.lag_estimator import (
    BEST,
    BODY,
    INPUT,
    LATENCY,
    QUICKEST,
    RESPONSE_TIME,
    REST,
    SLOWEST,
    LagModels,
    advance_lags,
)
from sparseswarm.control.params import LimitsTable
from sparseswarm.control.safety.stopping_hull import fit_hull, put_point
from sparseswarm.control.swarm_state import SwarmState

YAW_GAIN = 0.3  # The weight of a measured yaw. It is high, as robots seldom turn at just the commanded rate.
YAW_GATE = 6.0  # Standard deviations, beyond a tick's turn, that put the estimate in doubt.
YAW_SIGMAS = 2.0  # Of a measured yaw, which are five of the estimate.
TAIL_ARCS = 4
DISTANCE, ANGLE = 0, 1  # The odometer's axes.


class Headings(NamedTuple):
    """How the stopping points answer to a command. Each has a row for every robot that a process follows."""

    # (n, 3, 2, 2): by the best, quickest and slowest model, the world velocity per unit of forward and turn.
    jacobians: Floats
    yaws: Floats  # At which each would come to rest, or NaN until it is seen.
    doubted: Bools  # The yaw is not known well enough to drive on.


def no_headings(count: int) -> Headings:
    return Headings(np.zeros((count, 3, 2, 2)), np.full(count, np.nan), np.ones(count, bool))


@in_place
def advance_poses(lags: LagModels, wheels: LagModels, before: Floats, driven: Floats, elapsed: float) -> None:
    """`wheels` follows the odometers, and `lags` has each body's position as its REST."""
    estimates = wheels.estimates
    for n in range(len(estimates)):
        for k in range(len(wheels.models)):
            for axis in range(2):
                before[n, k, axis] = estimates[n, k, REST + axis] + estimates[n, k, BODY + axis]
    advance_lags(wheels, driven, elapsed)
    for n in range(len(estimates)):
        for k in range(len(wheels.models)):
            distance = estimates[n, k, REST] + estimates[n, k, BODY] - before[n, k, DISTANCE]
            yaw = estimates[n, k, REST + ANGLE] + estimates[n, k, BODY + ANGLE]
            dx, dy = _arc(distance, before[n, k, ANGLE], yaw - before[n, k, ANGLE])
            lags.estimates[n, k, REST] += dx
            lags.estimates[n, k, REST + 1] += dy


@in_place
def find_stops(
    lags: LagModels,
    wheels: LagModels,
    headings: Headings,
    fleet: LimitsTable,
    swarm: SwarmState,
    rows: Ints,
    robots: Ints,
    yaws: Floats,
    leads: Floats,
    cloud: Floats,
) -> None:
    """Correct each yaw that is finite, and set the stopping points and hulls. It adds to the widths."""
    for n, row in enumerate(rows):
        i = robots[row]
        limits = fleet[i]
        known = math.isfinite(headings.yaws[row])
        if math.isfinite(yaws[row]):
            error = _correct_yaw(wheels, n, lags.span[n, BEST], yaws[row], known and limits.yaw_noise > 0)
            gate = YAW_GATE * limits.yaw_noise + 2 * limits.max_turn_rate * limits.dt
            headings.doubted[row] = known and error > gate
        elif not known:
            continue
        hull = swarm.hulls[i]
        count = 0
        longest = 0.0
        for which in (BEST, QUICKEST, SLOWEST):
            k = lags.span[n, which]
            count = put_point(cloud, count, lags.estimates[n, k, REST], lags.estimates[n, k, REST + 1])
            count, way = _roll(
                wheels, n, k, leads[row], limits.dt, cloud, count, headings.jacobians[row, which]
            )
            longest = max(longest, way)
            for axis in range(2):
                if which == BEST:
                    swarm.positions[i, axis] = cloud[count - 1, axis]
                else:
                    hull[which - QUICKEST, axis] = cloud[count - 1, axis] - swarm.positions[i, axis]
        for m in range(count):
            cloud[m, 0] -= swarm.positions[i, 0]
            cloud[m, 1] -= swarm.positions[i, 1]
        swarm.widths[i] += fit_hull(cloud, count, hull) + YAW_SIGMAS * limits.yaw_noise * longest
        swarm.widths[i] += _shortcut(leads[row])
        headings.yaws[row] = wheels.estimates[n, lags.span[n, BEST], REST + ANGLE] + leads[row, -1, ANGLE]


@inner
def _correct_yaw(wheels: LagModels, n: int, best: int, yaw: float, smoothing: bool) -> float:
    """Returns the size of the best model's innovation."""
    size = 0.0
    for k in range(len(wheels.models)):
        estimate = wheels.estimates[n, k]
        error = (yaw - estimate[REST + ANGLE] - estimate[BODY + ANGLE] + math.pi) % (2 * math.pi) - math.pi
        estimate[REST + ANGLE] += YAW_GAIN * error if smoothing else error
        size = abs(error) if k == best else size
    return size


@inner
def _roll(
    wheels: LagModels, n: int, k: int, leads: Floats, dt: float, cloud: Floats, count: int, jacobian: Floats
) -> tuple[int, float]:
    """Go on from the last point of `cloud` until model k is at rest. Returns the count, and the distance."""
    estimate = wheels.estimates[n, k]
    response_time, age = wheels.models[k, RESPONSE_TIME], wheels.models[k, LATENCY]
    s, angle = estimate[BODY], estimate[BODY + ANGLE]  # The wheels, from the odometer.
    from_s, from_angle = estimate[INPUT], estimate[INPUT + ANGLE]
    samples = len(wheels.ages)
    way = 0.0
    for step in range(samples + len(leads)):
        if step < samples:  # Commands that are still on their way.
            m = samples - 1 - step
            seconds = age - wheels.ages[m]
            to_s, to_angle = wheels.trail[n, m, DISTANCE], wheels.trail[n, m, ANGLE]
            age = min(age, wheels.ages[m])
        else:
            to_s, to_angle = leads[step - samples, DISTANCE], leads[step - samples, ANGLE]
            seconds = dt if to_s != from_s or to_angle != from_angle else 0.0
        if seconds > 1e-9:
            ds = _followed(s, from_s, to_s, seconds, response_time)
            turn = _followed(angle, from_angle, to_angle, seconds, response_time)
            count = _put_arc(cloud, count, ds, estimate[REST + ANGLE] + angle, turn)
            s, angle, way = s + ds, angle + turn, way + abs(ds)
            from_s, from_angle = to_s, to_angle

    # Both wheels then slow at one rate, so the rest is an arc of a circle.
    ds, turn = from_s - s, from_angle - angle
    yaw = estimate[REST + ANGLE] + angle
    for piece in range(TAIL_ARCS):
        count = _put_arc(cloud, count, ds / TAIL_ARCS, yaw + piece * turn / TAIL_ARCS, turn / TAIL_ARCS)
    jacobian[DISTANCE, 0], jacobian[DISTANCE, 1] = _arc(1.0, yaw, turn)
    jacobian[ANGLE, 0], jacobian[ANGLE, 1] = _arc(ds / 2, yaw + 2 * turn / 3 + math.pi / 2, 0.0)
    return count, way + abs(ds)


@inner
def _followed(body: float, start: float, end: float, seconds: float, response_time: float) -> float:
    """How far a first-order lag goes while its input goes steadily from `start` to `end`."""
    behind = response_time * (end - start) / seconds
    decay = math.exp(-seconds / response_time) if response_time else 0.0
    return end - behind + (body - start + behind) * decay - body


@inner
def _shortcut(leads: Floats) -> float:
    """How far aside a robot ends if commands are lost, so that its odometer goes straight to a later one."""
    most = area = s = angle = 0.0
    for m in range(len(leads)):
        area += (leads[m, DISTANCE] - s) * (leads[m, ANGLE] + angle) / 2
        s, angle = leads[m, DISTANCE], leads[m, ANGLE]
        most = max(most, abs(area - s * angle / 2))
    return most


@inner
def _put_arc(cloud: Floats, count: int, distance: float, yaw: float, turn: float) -> int:
    dx, dy = _arc(distance, yaw, turn)
    return put_point(cloud, count, cloud[count - 1, 0] + dx, cloud[count - 1, 1] + dy)


@inner
def _arc(distance: float, yaw: float, turn: float) -> tuple[float, float]:
    """The displacement along an arc that begins at `yaw`."""
    chord = distance * math.sin(turn / 2) / (turn / 2) if abs(turn) > 1e-9 else distance
    return chord * math.cos(yaw + turn / 2), chord * math.sin(yaw + turn / 2)
