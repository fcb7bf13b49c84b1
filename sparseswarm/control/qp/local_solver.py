"""Each robot's own QP in two variables, solved exactly by adding one half-plane at a time (Seidel)."""

import math

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm._util.jit import in_place, inner, unsigned
from sparseswarm._util.typed_once import typed_once
from sparseswarm.control.params import Limits
from sparseswarm.control.qp.half_planes import (
    BOUND,
    DENSITY,
    FLOOR,
    NX,
    NY,
    RANK,
    REGAIN,
    ROW_WIDTH,
    HalfPlanes,
    put_row,
)
from sparseswarm.control.qp.problem import HOPELESS, Problem, Solution, saturated
from sparseswarm.world.distance_queries import length

TOLERANCE = 1e-10  # As a share of the speed limit.
BISECTIONS = 24
OWN_ROWS = 6  # Beside the safety filter's: a box limit's four sides, the CLF and the CBF.


class LocalSolver:
    """For `count` robots. Each solution is written over the last."""

    def __init__(self, count: int) -> None:
        self._solution = Solution(np.empty((count, 2)), np.empty(count, bool))
        self._table = np.empty((0, ROW_WIDTH))
        self._wanted = np.empty(0)
        self._solve = typed_once(_solve)

    def solve(
        self, problem: Problem, gamma: float, limits: Limits, safety: HalfPlanes, tops: Floats
    ) -> Solution:
        """`tops` are the robots' own speed limits."""
        if len(self._table) < (most := len(safety.table) + OWN_ROWS):
            self._table = np.empty((most, ROW_WIDTH))
            self._wanted = np.empty(most)
        self._solve(problem, gamma, limits, tops, safety, self._solution, self._table, self._wanted)
        return self._solution


@in_place
def _solve(
    problem: Problem,
    gamma: float,
    limits: Limits,
    tops: Floats,
    safety: HalfPlanes,
    out: Solution,
    table: Floats,
    wanted: Floats,
) -> None:
    preferred, lyapunov, barrier = problem
    velocities, feasible = out
    for n, top in enumerate(tops):
        # Of a disc that holds every velocity within the limit.
        radius = 1.5 * top if limits.box_constraint else top
        feasible[n] = True
        rows = 0
        if limits.box_constraint:
            for nx, ny in ((1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)):
                rows = put_row(table, rows, nx, ny, -top, -top, REGAIN)
        for row in range(unsigned(safety.starts[n]), unsigned(safety.starts[n + 1])):
            for column in range(ROW_WIDTH):
                table[unsigned(rows), column] = safety.table[row, column]
            rows += 1
        bx = barrier.slopes[n, 0]
        by = barrier.slopes[n, 1]
        offset = barrier.offsets[n]
        slope = length(bx, by)
        if slope * top < -HOPELESS * offset:
            feasible[n] = False
        elif offset < slope * radius:
            rows = put_row(table, rows, bx / slope, by / slope, -offset / slope, -radius, DENSITY)

        gx, gy = preferred[n, 0], preferred[n, 1]
        found, x, y = _nearest(table, rows, radius, gx, gy)
        if not found:
            feasible[n] = False
            x, y = _relax(table, wanted[:rows], radius, gx, gy)

        # The slack is either zero and free, paid for in full, or held at zero by its row.
        ax = lyapunov.slopes[n, 0]
        ay = lyapunov.slopes[n, 1]
        offset = lyapunov.offsets[n]
        slope = length(ax, ay)
        if slope > 0 and ax * x + ay * y + offset > 0:
            aim_x, aim_y = gx - gamma * ax / 2, gy - gamma * ay / 2
            found, pulled_x, pulled_y = _nearest(table, rows, radius, aim_x, aim_y)
            if found and ax * pulled_x + ay * pulled_y + offset < 0:
                rows = put_row(table, rows, -ax / slope, -ay / slope, offset / slope, 0.0, DENSITY)
                found, pulled_x, pulled_y = _nearest(table, rows, radius, gx, gy)
            if found:
                x, y = pulled_x, pulled_y
        velocities[n, 0], velocities[n, 1] = saturated(limits, top, x, y)


@inner
def _nearest(table: Floats, rows: int, radius: float, gx: float, gy: float) -> tuple[bool, float, float]:
    """The point nearest to g within a disc and the first `rows` half-planes, if there is one."""
    scale = min(radius / length(gx, gy), 1.0)
    tolerance = TOLERANCE * radius
    x, y = scale * gx, scale * gy
    for new in range(unsigned(rows)):
        nx = table[new, NX]
        ny = table[new, NY]
        bound = table[new, BOUND]
        if nx * x + ny * y >= bound - tolerance:
            continue
        if bound > radius:
            return False, 0.0, 0.0
        # The answer now lies on this row's line, at bound·n + s·(−n_y, n_x).
        high = math.sqrt(max(radius**2 - bound**2, 0.0))
        low = -high
        for old in range(new):
            along = nx * table[old, NY] - ny * table[old, NX]
            lack = table[old, BOUND] - bound * (nx * table[old, NX] + ny * table[old, NY]) - tolerance / 2
            limit = lack / along
            low, high = max(low, limit if along > 0 else low), min(high, limit if along < 0 else high)
            if along == 0 and lack > 0:
                return False, 0.0, 0.0
        if low > high:
            return False, 0.0, 0.0
        s = min(max(nx * gy - ny * gx, low), high)
        x, y = bound * nx - s * ny, bound * ny + s * nx
    return True, x, y


@inner
def _relax(table: Floats, wanted: Floats, radius: float, gx: float, gy: float) -> tuple[float, float]:
    """Drop every row to its floor, then restore each rank in turn as far as the ranks before it allow."""
    rows = len(wanted)
    for row in range(rows):
        wanted[row] = table[row, BOUND]
        table[row, BOUND] = table[row, FLOOR]
    for rank in range(DENSITY + 1):
        too_little = enough = 0.0
        if _ease(table, wanted, rank, 0.0, radius):
            continue
        for row in range(rows):
            if table[row, RANK] == rank:
                too_little = max(too_little, wanted[row] - radius)
                enough = max(enough, wanted[row] - table[row, FLOOR])
        for _ in range(BISECTIONS):
            middle = (too_little + enough) / 2
            if _ease(table, wanted, rank, middle, radius):
                enough = middle
            else:
                too_little = middle
        _ease(table, wanted, rank, enough + 100 * TOLERANCE * radius, radius)
        # Slack that a squeeze does not need is taken back, or the robot could use it to press on.
        _, x, y = _nearest(table, rows, radius, 0.0, 0.0)
        for row in range(rows):
            if table[row, RANK] == rank == REGAIN:
                needed = table[row, NX] * x + table[row, NY] * y - 100 * TOLERANCE * radius
                table[row, BOUND] = max(table[row, BOUND], min(wanted[row], needed, 0.0))
    return _nearest(table, rows, radius, gx, gy)[1:]


@inner
def _ease(table: Floats, wanted: Floats, rank: int, slack: float, radius: float) -> bool:
    """Set one rank's bounds `slack` below what is wanted, and say whether all rows can then hold."""
    for row in range(len(wanted)):
        if table[row, RANK] == rank:
            table[row, BOUND] = max(wanted[row] - slack, table[row, FLOOR])
    return _nearest(table, len(wanted), radius, 0.0, 0.0)[0]
