"""From the safe velocity of a differential robot's stopping point to a forward speed and a turn rate.

The robot turns toward that velocity, and meanwhile drives along its heading as fast as the same half-planes
allow. Its body is a disc that turns about its centre, so it needs no more room than a holonomic robot does.
"""

import math
from typing import NamedTuple

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm._util.jit import in_place, inner
from sparseswarm.control.differential_odometry import ANGLE, DISTANCE, Headings
from sparseswarm.control.lag_estimator import BEST
from sparseswarm.control.params import Limits, LimitsTable
from sparseswarm.control.qp.half_planes import BOUND, FLEE, NX, NY, RANK, HalfPlanes
from sparseswarm.world.distance_queries import length

TURN_GAIN = 1.6  # Over the guidance gain. With less than one, a robot would circle its goal.
# In margins from its place: a robot comes to rest within the first, and sets off beyond the second.
SETTLE, SET_OFF = 0.5, 2.0
URGENT = 0.25  # No robot rests with more than this share of its margin gone.
CREEP = 0.1  # The share of its margin that a turn may use as a roll dies away, which it never quite does.


class Steering(NamedTuple):
    """Arrays have a row for every robot that a process steers."""

    rows: Ints  # Those that are differential.
    resting: Bools
    commands: Floats  # Forward and turn.
    speeds: Floats  # The most at which the stopping point then moves.


@in_place
def steer(
    steering: Steering,
    fleet: LimitsTable,
    robots: Ints,
    headings: Headings,
    safety: HalfPlanes,
    gain: float,
    preferred: Floats,
    velocities: Floats,
    sent: Floats,
) -> None:
    """Set the commands, and change `velocities` to those at which the stopping points will really move.

    `sent` has the commands last sent, if a user's velocities are to be followed exactly. Else it is empty.
    """
    for n in steering.rows:
        limits = fleet[robots[n]]
        table = safety.table[safety.starts[n] : safety.starts[n + 1]]
        ux, uy = velocities[n, 0], velocities[n, 1]
        speed = length(ux, uy)
        settle = 0.0 if len(sent) else SETTLE * gain * limits.margin
        urge = length(preferred[n, 0], preferred[n, 1]) / limits.max_speed
        pressed = _is_pressed(limits, table)
        if urge < 0.5 and not pressed:
            steering.resting[n] = speed <= settle * (SET_OFF / SETTLE if steering.resting[n] else 1.0)
        else:
            steering.resting[n] = speed == 0

        forward = turn = 0.0
        smoothing = limits.smoothing if len(sent) else 0.0  # It is undone for a user's forward speed.
        if not steering.resting[n]:
            cos, sin = math.cos(headings.yaws[n]), math.sin(headings.yaws[n])
            ahead, left = cos * ux + sin * uy, cos * uy - sin * ux
            # It turns round for a long way, as a robot's sensors and bumpers face forward.
            travelling = urge > 0.99 and ux * preferred[n, 0] + uy * preferred[n, 1] > 0 and not len(sent)
            sign = -1.0 if limits.reverse and ahead < 0 and (pressed or not travelling) else 1.0
            # The direction of a velocity near zero is mostly noise.
            turn = TURN_GAIN * gain * math.atan2(sign * left, sign * ahead) * min(speed / settle, 1.0)
            turn = min(max(turn, -limits.max_turn_rate), limits.max_turn_rate)
            forward = sign * max(sign * ahead, 0.0) ** 2 / speed
        jacobians = headings.jacobians[n]
        top = limits.max_speed
        if smoothing:
            forward = _within_wheels(limits, forward, turn)
            forward += smoothing / limits.dt * (forward - sent[n, 0])
            top *= 2
            forward = min(max(forward, -top if limits.reverse else 0.0), top)
        turn *= _safe_turn(limits, table, jacobians, ux, uy, turn)
        if headings.doubted[n]:
            forward = 0.0
        elif not smoothing:
            forward = _within_wheels(limits, forward, turn)
        forward *= _safe_forward(limits, table, jacobians, ux, uy, forward, turn)

        fastest = 0.0
        for k in range(len(jacobians)):
            fastest = max(fastest, length(*_velocity(jacobians[k], forward, turn)))
        scale = min(top / fastest, 1.0) * (1 - 1e-15)  # Rounding must not pass a limit.
        steering.commands[n, 0], steering.commands[n, 1] = scale * forward, scale * turn
        steering.speeds[n] = scale * fastest
        velocities[n, 0], velocities[n, 1] = _velocity(jacobians[BEST], scale * forward, scale * turn)


@inner
def _within_wheels(limits: Limits, forward: float, turn: float) -> float:
    most = max(limits.max_speed - abs(turn) * limits.wheel_base / 2, 0.0)
    return min(max(forward, -most), most)


@inner
def _is_pressed(limits: Limits, table: Floats) -> bool:
    pressed = False
    for row in range(len(table)):
        pressed |= table[row, BOUND] > (table[row, RANK] != FLEE) * URGENT * limits.cbf_gain * limits.margin
    return pressed


@inner
def _velocity(jacobian: Floats, forward: float, turn: float) -> tuple[float, float]:
    return (
        forward * jacobian[DISTANCE, 0] + turn * jacobian[ANGLE, 0],
        forward * jacobian[DISTANCE, 1] + turn * jacobian[ANGLE, 1],
    )


@inner
def _allowance(row: Floats, ux: float, uy: float) -> float:
    """How fast a stopping point may close on a row's line. It need not move away until it faces away."""
    return -min(row[BOUND], row[NX] * ux + row[NY] * uy, 0.0)


@inner
def _safe_turn(limits: Limits, table: Floats, jacobians: Floats, ux: float, uy: float, turn: float) -> float:
    """The share of a turn that is safe. A robot that still rolls swings its stopping point as it turns."""
    creep = CREEP * limits.planning_rate * limits.margin
    share = 1.0
    for row in range(len(table)):
        for k in range(len(jacobians)):
            wx, wy = _velocity(jacobians[k], 0.0, turn)
            closing = -(table[row, NX] * wx + table[row, NY] * wy)
            if closing > 0:
                share = min(share, (_allowance(table[row], ux, uy) + creep) / closing)
    return share


@inner
def _safe_forward(
    limits: Limits, table: Floats, jacobians: Floats, ux: float, uy: float, forward: float, turn: float
) -> float:
    """The share of a forward speed that is safe, whether the turn goes on for one tick or a whole hold."""
    share = 1.0
    for held in range(2):
        seconds = limits.hold if held else limits.dt
        cos, sin = math.cos(turn * seconds / 2), math.sin(turn * seconds / 2)
        for k in range(len(jacobians)):
            ax, ay = _velocity(jacobians[k], forward, 0.0)
            dx, dy = cos * ax - sin * ay, sin * ax + cos * ay
            wx, wy = _velocity(jacobians[k], 0.0, turn)
            for row in range(len(table)):
                nx, ny = table[row, NX], table[row, NY]
                closing = -(nx * dx + ny * dy)
                if closing > 0:
                    share = min(share, max(_allowance(table[row], ux, uy) + nx * wx + ny * wy, 0.0) / closing)
    return share
