"""The CBF safety filter: half-planes on each velocity that keep a body off walls, zones and other bodies.

A command u moves a robot's stopping point, and nothing else can make its stopping hull grow. So the filter
finds a line between the hull and each other thing, with the unit normal n toward the robot, in the world
frame. The barrier function h is the stopping point's distance from that line in metres, less the body and its
margin. With k the CBF gain, ḣ ≥ −k·h gives

    n·u ≥ (the line's speed along n) − k·h
"""

import math
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm._util.jit import in_place, unsigned
from sparseswarm.control.params import Limits, LimitsTable
from sparseswarm.control.qp.half_planes import BOUND, FLEE, NX, NY, RANK, REGAIN, ROW_WIDTH, HalfPlanes
from sparseswarm.control.safety.neighbour_constraints import (
    dodging_time,
    neighbour_rows,
    position_error_bound,
)
from sparseswarm.control.safety.obstacle_constraints import edge_reach, shape_rows
from sparseswarm.control.safety.right_of_way import give_way
from sparseswarm.control.safety.stopping_hull import HULL_POINTS
from sparseswarm.control.swarm_state import SwarmState
from sparseswarm.world.distance_queries import FOUND_WIDTH, length
from sparseswarm.world.neighbour_search import Neighbours, gather
from sparseswarm.world.walls_and_zones import WALLS, Hazards, beyond


class Workspace(NamedTuple):
    held: Bools  # A robot cannot tell which way an edge lies, so it moves only to flee.
    clear: Floats  # A disc that has no wall in it, about each robot's recent place.
    extents: Floats  # How far each of the swarm may be, or get, from its stopping point.
    others: Ints
    contacts: Floats  # For each of those: the normal toward this robot, and how fast the other may close.
    ends: Floats


class SafetyFilter:
    """The half-planes of some robots, in `rows`, with a workspace that is kept from tick to tick."""

    def __init__(self, robots: int, swarm_size: int) -> None:
        self.rows = HalfPlanes(np.zeros(robots + 1, np.int64), np.empty((16 * robots, ROW_WIDTH)))
        self.held = np.zeros(robots, bool)
        self.extents = np.zeros(swarm_size)
        others = self.extents, np.empty(swarm_size, np.int64), np.empty((swarm_size, 3))
        self._work = Workspace(self.held, np.zeros((robots, 3)), *others, np.empty((HULL_POINTS, 2)))

    def reach(self, limits: Limits, fleet: LimitsTable, swarm: SwarmState) -> float:
        """No constraint for a neighbour beyond this distance can bind. Call it before each `update`."""
        return _reach(limits, fleet, swarm, self._work.extents)

    def update(
        self,
        fleet: LimitsTable,
        hazards: Hazards,
        t: float,
        swarm: SwarmState,
        near: Neighbours,
        reach: float,
        nominal: Floats,
        wanted: Floats,
    ) -> tuple[Floats, Floats]:
        """Returns `wanted` after giving way, and the velocity that each robot needs to stay out of zones.

        `nominal` is the velocity along the route, which shows the way out of a zone.
        """
        intents = np.zeros((3, *nominal.shape))
        intents[0] = nominal
        intents[1] = wanted
        found = np.empty((len(hazards.outlines.edges), FOUND_WIDTH))
        scene = fleet, hazards, hazards.present(t), t, swarm, near, reach
        done = 0
        while (done := _fill(self.rows, done, self._work, found, intents, *scene)) < len(nominal):
            self.rows = HalfPlanes(self.rows.starts, np.tile(self.rows.table, (2, 1)))
        return intents[1], intents[2]


@in_place
def _reach(limits: Limits, fleet: LimitsTable, swarm: SwarmState, extents: Floats) -> float:
    most = fastest = 0.0
    for i in range(len(extents)):
        furthest = 0.0
        for m in range(HULL_POINTS):
            furthest = max(furthest, swarm.hulls[i, m, 0] ** 2 + swarm.hulls[i, m, 1] ** 2)
        extents[i] = math.sqrt(furthest) + position_error_bound(fleet[i], swarm, i) + swarm.reaches[i]
        most = max(most, extents[i])
        fastest = max(fastest, abs(swarm.runaway_velocities[i, 0]) + abs(swarm.runaway_velocities[i, 1]))
    closing = limits.max_true_speed / limits.cbf_gain
    return (
        2 * (limits.radius + limits.margin + most + closing)
        + limits.queue_gap
        + fastest * dodging_time(limits)
    )


@in_place
def _fill(
    rows: HalfPlanes,
    begin: int,
    work: Workspace,
    found: Floats,
    intents: Floats,
    fleet: LimitsTable,
    hazards: Hazards,
    shapes: Ints,
    t: float,
    swarm: SwarmState,
    near: Neighbours,
    reach: float,
) -> int:
    """The rows of each robot from `begin` on. Returns the first for which the table may be too short."""
    starts, table = rows
    held, clear, extents, others, contacts, ends = work
    nominal, yielded, escapes = intents[0], intents[1], intents[2]
    for n in range(begin, len(near.robots)):
        i = near.robots[n]
        limits = fleet[i]
        count = starts[n]
        neighbours = gather(swarm.positions, near, n, reach, others)
        # One row an edge and one a shape, and three a neighbour, are the most that can come.
        if count + len(found) + len(shapes) + 3 * neighbours > len(table):
            return n
        x, y = swarm.positions[i, 0], swarm.positions[i, 1]
        error = position_error_bound(limits, swarm, i)
        held[n] = False
        for shape in shapes:
            within = edge_reach(limits, hazards.motion, shape, extents[i])
            if shape == WALLS and length(x - clear[n, 0], y - clear[n, 1]) + within < clear[n, 2]:
                continue
            if shape != WALLS and beyond(hazards, shape, t, x, y, within):
                continue
            count, distance = shape_rows(
                table,
                count,
                limits,
                hazards,
                shape,
                t,
                x,
                y,
                swarm.hulls[i],
                error,
                extents[i],
                nominal[n],
                found,
                ends,
            )
            held[n] |= error - swarm.widths[i] > abs(distance) + limits.radius
            if shape == WALLS:
                clear[n, 0], clear[n, 1], clear[n, 2] = x, y, distance
        for k in range(neighbours):
            count = neighbour_rows(table, count, fleet, swarm, extents, i, others[k], contacts[k])
        starts[n + 1] = count

        for row in range(unsigned(starts[n]), unsigned(count)):
            if held[n] and table[row, RANK] == REGAIN:
                table[row, BOUND] = min(table[row, BOUND], 0.0)
            elif table[row, RANK] == FLEE and table[row, BOUND] > length(escapes[n, 0], escapes[n, 1]):
                speed = min(table[row, BOUND], limits.max_speed)
                escapes[n, 0], escapes[n, 1] = speed * table[row, NX], speed * table[row, NY]
        give_way(limits, swarm, i, others[:neighbours], contacts, yielded[n], escapes[n])
    return len(near.robots)
