"""The CBF safety filter: half-planes on each velocity that keep a body off walls, zones and other bodies.

Each barrier function h is a gap: a distance in metres, less the bodies and their margins. With n the unit
vector away from the other thing, in the world frame, and k the CBF gain, ḣ ≥ −k·h gives

    n·u ≥ (the edge's speed along n) − k·h     for each near edge of a wall or a zone
    n·u ≥ −k·h/2                               for each neighbour, which keeps to the other half
"""

import math
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm._util.jit import in_place, inner, unsigned
from sparseswarm.control.params import MARGIN_SIGMAS, Limits
from sparseswarm.control.qp.half_planes import (
    BOUND,
    FLEE,
    NX,
    NY,
    RANK,
    REGAIN,
    ROW_WIDTH,
    HalfPlanes,
    put_row,
)
from sparseswarm.control.safety.obstacle_constraints import edge_reach, gap_rows, shape_rows
from sparseswarm.control.swarm_state import SwarmState
from sparseswarm.world.distance_queries import FOUND_WIDTH, length
from sparseswarm.world.neighbour_search import Neighbours, gather
from sparseswarm.world.walls_and_zones import WALLS, Hazards, beyond

GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
OVERDUE_TICKS = 2.5  # A near neighbour's news is normally one tick old at most.


class SafetyFilter:
    """The half-planes of some robots, in `rows`, with a workspace that is kept from tick to tick."""

    def __init__(self, robots: int, swarm_size: int) -> None:
        self.rows = HalfPlanes(np.zeros(robots + 1, np.int64), np.empty((16 * robots, ROW_WIDTH)))
        self.held = np.zeros(robots, bool)  # It cannot tell which way an edge lies, so it moves only to flee.
        self.others = np.empty(swarm_size, np.int64)
        self._clear = np.zeros((robots, 3))  # A disc that has no wall in it, about each robot's recent place.

    def update(
        self,
        limits: Limits,
        hazards: Hazards,
        t: float,
        swarm: SwarmState,
        near: Neighbours,
        reach: float,
        nominal: Floats,
    ) -> Floats:
        """Returns the velocity that each robot needs to stay out of the zones."""
        escapes = np.zeros_like(nominal)
        done = 0
        shapes = hazards.present(t)
        found = np.empty((len(hazards.outlines.edges), FOUND_WIDTH))
        work = Workspace(self.held, escapes, self._clear, self.others, found)
        while True:
            done = _fill(self.rows, done, work, limits, hazards, shapes, t, swarm, near, reach, nominal)
            if done == len(nominal):
                return escapes
            self.rows = HalfPlanes(self.rows.starts, np.tile(self.rows.table, (2, 1)))


class Workspace(NamedTuple):
    held: Bools
    escapes: Floats
    clear: Floats
    others: Ints
    found: Floats


@inner
def blind_time(limits: Limits, swarm: SwarmState, i: int) -> float:
    """The seconds of driving at the highest speed that a robot's row of the estimate may not show."""
    return swarm.ages[i] + swarm.unconfirmed_distances[i] / limits.max_true_speed


@inner
def position_error_bound(limits: Limits, swarm: SwarmState, i: int) -> float:
    """How far a robot may be from its track, beyond what the margin covers."""
    return MARGIN_SIGMAS * max(
        swarm.position_stds[i] - limits.position_std, 0.0
    ) + limits.max_true_speed * blind_time(limits, swarm, i)


@in_place
def constraint_reach(limits: Limits, swarm: SwarmState) -> float:
    """No row for a neighbour beyond this distance can bind."""
    most = fastest = 0.0
    for i in range(len(swarm.ages)):
        most = max(most, position_error_bound(limits, swarm, i))
        fastest = max(fastest, abs(swarm.runaway_velocities[i, 0]) + abs(swarm.runaway_velocities[i, 1]))
    command = limits.max_speed * (math.sqrt(2) if limits.box_constraint else 1.0)  # The longest there can be.
    return 2 * (limits.radius + limits.margin + most + command / limits.cbf_gain) + fastest * dodging_time(
        limits
    )


@inner
def dodging_time(limits: Limits) -> float:
    """The seconds that a robot needs to get out of another's way, with neighbours to nudge aside."""
    return 4 * (limits.radius + limits.margin) / limits.max_speed + 4 / limits.cbf_gain


@inner
def between(limits: Limits, positions: Floats, i: int, j: int) -> tuple[float, float, float]:
    """The unit vector from j to i, and the gap between them."""
    dx, dy = positions[i, 0] - positions[j, 0], positions[i, 1] - positions[j, 1]
    gap = length(dx, dy) - 2 * (limits.radius + limits.margin)
    if length(dx, dy) == 0:  # Coincident robots part along directions that their indices settle.
        dx = math.cos(GOLDEN_ANGLE * i) - math.cos(GOLDEN_ANGLE * j)
        dy = math.sin(GOLDEN_ANGLE * i) - math.sin(GOLDEN_ANGLE * j)
    scale = 1 / length(dx, dy)
    return scale * dx, scale * dy, gap


@in_place
def _fill(
    rows: HalfPlanes,
    begin: int,
    work: Workspace,
    limits: Limits,
    hazards: Hazards,
    shapes: Ints,
    t: float,
    swarm: SwarmState,
    near: Neighbours,
    reach: float,
    nominal: Floats,
) -> int:
    """The rows of each robot from `begin` on. Returns the first for which the table may be too short."""
    starts, table = rows
    held, escapes, clear, others, found = work
    for n in range(begin, len(near.robots)):
        i = near.robots[n]
        count = starts[n]
        neighbours = gather(swarm.positions, near, n, reach, others)
        # Two rows an edge and one a shape, and three a neighbour, are the most that can come.
        if count + 2 * len(found) + len(shapes) + 3 * neighbours > len(table):
            return n
        x = swarm.positions[i, 0]
        y = swarm.positions[i, 1]
        error = position_error_bound(limits, swarm, i)
        held[n] = False
        for shape in shapes:
            standoff = edge_reach(limits, hazards.motion, shape, error)
            if shape == WALLS and length(x - clear[n, 0], y - clear[n, 1]) + standoff < clear[n, 2]:
                continue
            if shape != WALLS and beyond(hazards, shape, t, x, y, standoff):
                continue
            count, distance = shape_rows(
                table, count, limits, hazards, shape, t, x, y, error, nominal[n], found
            )
            held[n] |= (
                error - limits.max_true_speed * blind_time(limits, swarm, i) > abs(distance) + limits.radius
            )
            if shape == WALLS:
                clear[n, 0], clear[n, 1], clear[n, 2] = x, y, distance
        for k in range(neighbours):
            count = _neighbour_rows(table, count, limits, swarm, i, others[k])
        starts[n + 1] = count
        for row in range(unsigned(starts[n]), unsigned(count)):
            if held[n] and table[row, RANK] == REGAIN:
                table[row, BOUND] = min(table[row, BOUND], 0.0)
            elif table[row, RANK] == FLEE and table[row, BOUND] > length(escapes[n, 0], escapes[n, 1]):
                speed = min(table[row, BOUND], limits.max_speed)
                escapes[n, 0], escapes[n, 1] = speed * table[row, NX], speed * table[row, NY]
    return len(near.robots)


@inner
def _neighbour_rows(table: Floats, count: int, limits: Limits, swarm: SwarmState, i: int, j: int) -> int:
    """Each robot closes at most half of the gap, so the pair stays apart without agreeing on anything."""
    nx, ny, gap = between(limits, swarm.positions, i, j)
    error = position_error_bound(limits, swarm, i) + position_error_bound(limits, swarm, j)
    vx, vy = swarm.runaway_velocities[j, 0], swarm.runaway_velocities[j, 1]
    if vx or vy:
        approach = nx * vx + ny * vy
        count = gap_rows(table, count, limits, nx, ny, gap, error, max(approach, 0.0))
        return _lane_row(table, count, limits, swarm, i, j)
    count = gap_rows(table, count, limits, nx, ny, gap / 2, error / 2, 0.0)
    age = blind_time(limits, swarm, i) + swarm.ages[j]
    if age == 0:
        return count
    # Old news leaves the neighbour's bearing in doubt too, so the row holds for both of its extremes.
    sine = limits.max_true_speed * age / (gap + 2 * (limits.radius + limits.margin))
    # Once a silent one could be on any side, the robot holds, and these rows would only bar its flight.
    if sine < 1 or swarm.ages[j] <= OVERDUE_TICKS * limits.dt:
        sine = min(sine, 0.999)
        cosine = math.sqrt(1 - sine**2)
        for turn in (-sine, sine):
            x, y = cosine * nx - turn * ny, turn * nx + cosine * ny
            count = gap_rows(table, count, limits, x, y, max(gap, 0.0) / 2, error / 2, 0.0)
    return count


@inner
def _lane_row(table: Floats, count: int, limits: Limits, swarm: SwarmState, i: int, j: int) -> int:
    """A robot that is out of control cannot be outrun for long, so step out of its way and stay out."""
    vx, vy = swarm.runaway_velocities[j, 0], swarm.runaway_velocities[j, 1]
    speed = length(vx, vy)
    ax, ay = vx / speed, vy / speed
    dx, dy = swarm.positions[i, 0] - swarm.positions[j, 0], swarm.positions[i, 1] - swarm.positions[j, 1]
    width = 2 * (limits.radius + limits.margin) + speed / limits.cbf_gain
    aside = ax * dy - ay * dx
    if not 0 < ax * dx + ay * dy < width + speed * dodging_time(limits):
        return count
    side = math.copysign(1.0, aside)
    bound = min(limits.cbf_gain * (width - abs(aside)), limits.max_speed)
    return put_row(table, count, -side * ay, side * ax, bound, -limits.max_true_speed, FLEE)
