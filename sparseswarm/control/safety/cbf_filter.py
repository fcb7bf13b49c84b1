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
from sparseswarm._util.typed_once import typed_once
from sparseswarm.control.params import Limits, LimitsTable
from sparseswarm.control.qp.half_planes import BOUND, FLEE, NX, NY, RANK, REGAIN, ROW_WIDTH, HalfPlanes
from sparseswarm.control.safety.neighbour_constraints import (
    LINES_A_ROBOT,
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
from sparseswarm.world.walls_and_zones import WALLS, Hazards, beyond, exists


class Workspace(NamedTuple):
    held: Bools  # A robot cannot tell which way an edge lies, so it moves only to flee.
    clear: Floats  # A disc that has no wall in it, about each robot's recent place.
    extents: Floats  # How far each of the swarm may be, or get, from its stopping point.
    others: Ints
    contacts: Floats  # For each of those: the normal toward this robot, and how fast the other may close.
    ends: Floats
    lines: Floats  # A hash table of this tick's pairs: a key, and the normal and distance between the hulls.


class SafetyFilter:
    """The half-planes of some robots, in `rows`, with a workspace that is kept from tick to tick.

    `escapes` has the velocity that each robot needs to stay out of zones.
    """

    def __init__(self, robots: int, swarm_size: int) -> None:
        self.rows = HalfPlanes(np.zeros(robots + 1, np.int64), np.empty((16 * robots, ROW_WIDTH)))
        self.held = np.zeros(robots, bool)
        self.extents = np.zeros(swarm_size)
        others = self.extents, np.empty(swarm_size, np.int64), np.empty((swarm_size, 3))
        lines = np.empty((1 << min(LINES_A_ROBOT * robots, 2**15).bit_length() - 1, 4))
        self._work = Workspace(self.held, np.zeros((robots, 3)), *others, np.empty((HULL_POINTS, 2)), lines)
        self.escapes = np.zeros((robots, 2))
        self._found = np.empty((0, FOUND_WIDTH))
        self._reach = typed_once(_reach)
        self._fill = typed_once(_fill)

    def reach(self, limits: Limits, fleet: LimitsTable, swarm: SwarmState) -> float:
        """No constraint for a neighbour beyond this distance can bind. Call it before each `update`."""
        return self._reach(limits, fleet, swarm, self.extents)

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
    ) -> None:
        """Set `rows`, `held` and `escapes`, and bend `wanted` to give way.

        `nominal` is the velocity along the route, which shows the way out of a zone.
        """
        if len(self._found) != len(hazards.outlines.edges):
            self._found = np.empty((len(hazards.outlines.edges), FOUND_WIDTH))
        scene = self._work, self._found, nominal, wanted, self.escapes, fleet, hazards, t, swarm, near, reach
        done = 0
        while (done := self._fill(self.rows, done, *scene)) < len(nominal):
            self.rows = HalfPlanes(self.rows.starts, np.tile(self.rows.table, (2, 1)))

    def ease_flight(self, robots: Bools, slack: float) -> None:
        """Let these robots flee more slowly, by up to `slack` in m/s."""
        rows, _ = self._flee_rows(robots)
        self.rows.table[rows, BOUND] -= np.clip(self.rows.table[rows, BOUND], 0.0, slack)

    def turn_flight(self, robots: Bools, ways: Floats) -> None:
        """Turn the directions in which these robots must flee halfway toward their rows of `ways`.

        A robot that cannot flee fast enough slides along whatever blocks it, and that may be into a dead end.
        """
        rows, owners = self._flee_rows(robots)
        ways = ways[owners]
        normals = self.rows.table[rows, NX : NY + 1] + ways / np.linalg.norm(ways, axis=1, keepdims=True)
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        self.rows.table[rows, NX : NY + 1] = normals

    def _flee_rows(self, robots: Bools) -> tuple[Ints, Ints]:
        """The rows by which these robots must flee, and the robot of each."""
        starts, table = self.rows
        owners = np.repeat(np.arange(len(robots)), np.diff(starts))
        rows = np.flatnonzero((table[: starts[-1], RANK] == FLEE) & robots[owners])
        return rows, owners[rows]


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
    nominal: Floats,
    yielded: Floats,
    escapes: Floats,
    fleet: LimitsTable,
    hazards: Hazards,
    t: float,
    swarm: SwarmState,
    near: Neighbours,
    reach: float,
) -> int:
    """The rows of each robot from `begin` on. Returns the first for which the table may be too short."""
    starts, table = rows
    held, clear, extents, others, contacts, ends, lines = work
    for slot in range(len(lines)):
        lines[slot, 0] = -1.0
    shapes = len(hazards.motion)
    for n in range(begin, len(near.robots)):
        i = near.robots[n]
        limits = fleet[i]
        count = starts[n]
        neighbours = gather(swarm.positions, near, n, reach, others)
        # One row an edge and one a shape, and three a neighbour, are the most that can come.
        if count + len(found) + shapes + 3 * neighbours > len(table):
            return n
        x, y = swarm.positions[i, 0], swarm.positions[i, 1]
        error = position_error_bound(limits, swarm, i)
        held[n] = False
        escapes[n, 0] = escapes[n, 1] = 0.0
        for shape in range(shapes):
            if not exists(hazards.motion, shape, t):
                continue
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
            count = neighbour_rows(table, count, fleet, swarm, extents, i, others[k], contacts[k], lines)
        starts[n + 1] = count

        for row in range(unsigned(starts[n]), unsigned(count)):
            if held[n] and table[row, RANK] == REGAIN:
                table[row, BOUND] = min(table[row, BOUND], 0.0)
            elif table[row, RANK] == FLEE and table[row, BOUND] > length(escapes[n, 0], escapes[n, 1]):
                speed = min(table[row, BOUND], limits.max_speed)
                escapes[n, 0], escapes[n, 1] = speed * table[row, NX], speed * table[row, NY]
        give_way(limits, swarm, i, others[:neighbours], contacts, yielded[n], escapes[n])
    return len(near.robots)
