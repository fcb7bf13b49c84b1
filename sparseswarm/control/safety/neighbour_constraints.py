"""The safety filter's half-planes for one pair of robots."""

import math

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm._util.jit import inner, unsigned
from sparseswarm.control.params import MARGIN_SIGMAS, Limits, LimitsTable
from sparseswarm.control.qp.half_planes import DENSITY, FLEE, REGAIN, put_row
from sparseswarm.control.safety.obstacle_constraints import gap_rows, less_error
from sparseswarm.control.safety.stopping_hull import distance_along, separate, slack
from sparseswarm.control.swarm_state import SwarmState
from sparseswarm.world.distance_queries import length

GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
LINES_A_ROBOT = 16


@inner
def position_error_bound(limits: Limits, swarm: SwarmState, i: int) -> float:
    """How far a robot may be outside its hull, beyond what the margin covers."""
    return MARGIN_SIGMAS * max(swarm.position_stds[i] - limits.position_std, 0.0) + swarm.widths[i]


@inner
def dodging_time(limits: Limits) -> float:
    """The seconds that a robot needs to get out of another's way, with neighbours to nudge aside."""
    return (
        4 * (limits.radius + limits.margin) / limits.max_speed + 3 / limits.planning_rate + limits.flight_time
    )


@inner
def neighbour_rows(
    table: Floats,
    count: int,
    fleet: LimitsTable,
    swarm: SwarmState,
    extents: Floats,
    i: int,
    j: int,
    contact: Floats,
    lines: Floats,
) -> int:
    """Add robot i's rows for j. `contact` gets the normal from j to i, and the speed at which j may close.

    With states of the same tick, both find the same line between their hulls, and so need agree on nothing.
    With an older state, i keeps clear of everywhere that j's stopping point may have got to.
    """
    dx, dy = swarm.positions[i, 0] - swarm.positions[j, 0], swarm.positions[i, 1] - swarm.positions[j, 1]
    limits, other = fleet[i], fleet[j]
    apart = (limits.radius + limits.margin) + (other.radius + other.margin)
    vx, vy = swarm.runaway_velocities[j, 0], swarm.runaway_velocities[j, 1]
    contact[2] = np.inf
    closing = max(limits.max_true_speed / limits.cbf_gain, other.max_true_speed / other.cbf_gain)
    far = apart + limits.queue_gap + extents[i] + extents[j] + 2 * closing
    if dx * dx + dy * dy > far * far and not (vx or vy):
        return count
    mine, theirs = swarm.hulls[i], swarm.hulls[j]
    nx, ny = _bearing(dx, dy, i, j)
    error = position_error_bound(limits, swarm, i) + position_error_bound(other, swarm, j)
    reach = swarm.reaches[j]
    # Most gaps are too wide to slow the robot even along their bearing, which spares finding the best line.
    top = limits.max_true_speed if limits.box_constraint or limits.max_turn_rate else limits.max_speed
    wide = (2 * top + limits.cbf_gain * limits.queue_gap) / min(limits.cbf_gain, other.cbf_gain)
    if not (vx or vy or reach) and distance_along(mine, theirs, dx, dy, nx, ny) > apart + error + wide:
        return count
    # The later robot of a pair would find the same line, so it takes the earlier one's from `lines`.
    slot = unsigned((LINES_A_ROBOT * min(i, j) + max(i, j) % LINES_A_ROBOT) & (len(lines) - 1))
    if lines[slot, 0] == j * len(fleet) + i:
        nx, ny, distance = -lines[slot, 1], -lines[slot, 2], lines[slot, 3]
    else:
        nx, ny, distance = separate(mine, theirs, 0.0, dx, dy, nx, ny)
        lines[slot, 0], lines[slot, 1], lines[slot, 2], lines[slot, 3] = i * len(fleet) + j, nx, ny, distance
    gap = distance - apart
    free = less_error(gap, error)
    my_slack, their_slack = slack(mine, -nx, -ny), slack(theirs, nx, ny)
    if vx or vy:
        approach = max(nx * vx + ny * vy, 0.0)
        room = less_error(gap + my_slack - approach * limits.max_lag, error + reach)
        count = gap_rows(table, count, limits, nx, ny, room, room, approach)
        return _lane_row(table, count, limits, apart, dx, dy, vx, vy)

    share = free / 2
    if free > 0 and limits.shared_gaps:  # The line goes where it leaves both stopping points the same room.
        share = min(max((free + their_slack - my_slack) / 2, 0.0), free)
    contact[0], contact[1] = nx, ny
    contact[2] = other.cbf_gain * (their_slack + less_error(free - share, reach))
    spare = my_slack + max(gap + min(limits.margin, other.margin) - error - reach, 0.0) / 2
    if not reach:
        return gap_rows(table, count, limits, nx, ny, my_slack + share, spare, 0.0)

    mx, my, left = separate(mine, theirs, reach, dx, dy, nx, ny)
    if left - apart > error:
        room = slack(mine, -mx, -my) + (left - apart - error) * (1.0 if limits.shared_gaps else 0.5)
        return gap_rows(table, count, limits, mx, my, room, room, 0.0)
    count = gap_rows(table, count, limits, nx, ny, min(my_slack + share, 0.0), spare - my_slack, 0.0)
    # A robot that is silent makes this one hold, and the rows that follow must not bar its flight.
    silent = swarm.ages[j] > limits.lifetime
    floor, rank = (-limits.max_true_speed, DENSITY) if silent else (0.0, REGAIN)
    # Its stopping point may be at arm's length already, and on either side. Those bearings are barred too.
    between = max(length(dx, dy), 1e-9)
    touching = min(apart + error, between)
    cosine = (between**2 + touching**2 - reach**2) / (2 * between * touching)
    if not cosine < 1:
        bound = -limits.cbf_gain * slack(mine, -mx, -my)
        return put_row(table, count, mx, my, bound, min(bound, floor), rank)
    cosine = max(cosine, 0.05)
    bx, by = _bearing(dx, dy, i, j)
    for sine in (-math.sqrt(1 - cosine**2), math.sqrt(1 - cosine**2)):
        count = put_row(table, count, cosine * bx - sine * by, sine * bx + cosine * by, 0.0, floor, rank)
    return count


@inner
def _bearing(dx: float, dy: float, i: int, j: int) -> tuple[float, float]:
    if dx == dy == 0:  # Coincident robots part along directions that their indices settle.
        dx = math.cos(GOLDEN_ANGLE * i) - math.cos(GOLDEN_ANGLE * j)
        dy = math.sin(GOLDEN_ANGLE * i) - math.sin(GOLDEN_ANGLE * j)
    scale = 1 / length(dx, dy)
    return scale * dx, scale * dy


@inner
def _lane_row(
    table: Floats, count: int, limits: Limits, apart: float, dx: float, dy: float, vx: float, vy: float
) -> int:
    """A robot that is out of control cannot be outrun for long, so step out of its way and stay out."""
    speed = length(vx, vy)
    ax, ay = vx / speed, vy / speed
    width = apart + speed / limits.planning_rate
    aside = ax * dy - ay * dx
    if not 0 < ax * dx + ay * dy < width + speed * dodging_time(limits):
        return count
    side = math.copysign(1.0, aside)
    bound = min(limits.cbf_gain * (width - abs(aside)), limits.max_speed)
    return put_row(table, count, -side * ay, side * ax, bound, -limits.max_true_speed, FLEE)
