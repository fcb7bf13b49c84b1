"""Compiled sums on the grid for the paper's integrals: V, V_c, and the moments of the density in the zones.

∫f = Σ∫(ρ_i/ρ)·f, so that each robot sums its own window, and the size of the map costs nothing.
The nearest robot has the highest kernel. So ρ_i on the cell C_i is max_j ρ_j, and no cell need be drawn.
The controllers' CLF and CBF terms give the same numbers, but one method and tick at a time, far more slowly.
"""

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm._util.jit import compiled, inner, unsigned
from sparseswarm.control.density.gaussian_kernel import Block, fill_factors, span
from sparseswarm.control.density.target_grid import Patch
from sparseswarm.control.density.zone_indicator import fill_indicator
from sparseswarm.control.params import Grid
from sparseswarm.world.neighbour_search import find_neighbours
from sparseswarm.world.walls_and_zones import Hazards, zone_distance

TINY = 1e-300  # Keeps ρ_i/ρ finite where both underflow.

MASS, MOMENT_X, MOMENT_Y, SECOND, CELLED = range(5)  # The last axis of `exposures`.

Indicator = tuple[int, int, Floats]  # 1_A on a block: its first column and row, and the weights from there.


@compiled
def mismatches(grid: Grid, target: Patch, positions: Floats) -> Floats:
    """V and V_c as (2, K), from (K, N, 2) positions."""
    robots = np.arange(positions.shape[1])
    firsts, factors, fields = _scratch(grid, positions.shape[1])
    sums = np.zeros((2, len(positions)))
    heights = target.heights
    width = factors.shape[2]
    lines = np.empty((2, width))
    wanted = np.empty(width)
    for k in range(len(positions)):
        _, starts, others = find_neighbours(positions[k], robots, grid.reach)
        _factorise(grid, positions[k], firsts, factors)
        lines[:] = 0.0  # Running sums by row, since the compiler may not reorder a single one.
        for i in range(len(robots)):
            column, row = firsts[i, 0], firsts[i, 1]
            c0, r0, c1, r1 = block = _overlap(width, -column, -row, grid.columns, grid.rows)
            _gather(firsts, factors, i, others[starts[i] : starts[i + 1]], block, fields)
            left, low = target.column - column, target.row - row
            for c in range(c0, c1):
                wanted[:] = 0.0
                if 0 <= c - left < heights.shape[0]:
                    for r in range(max(low, 0), min(low + heights.shape[1], width)):
                        wanted[unsigned(r)] = heights[unsigned(c - left), unsigned(r - low)]
                for r in range(unsigned(r0), unsigned(r1)):
                    own = factors[i, 0, c] * factors[i, 1, r]
                    total = fields[0, c, r]
                    top = fields[1, c, r]
                    lines[0, r] += own * (total / 2 - wanted[r])
                    lines[1, r] += own / (total + TINY) * top * (top / 2 - wanted[r])
        sums[0, k], sums[1, k] = lines[0].sum(), lines[1].sum()
    return target.energy + grid.spacing**2 * sums


@compiled
def exposures(grid: Grid, hazards: Hazards, times: Floats, changes: Bools, positions: Floats) -> Floats:
    """(K, N, 5): ∫_A ρρ_i·(1, e_x, e_y, |e|²) with e = r − x_i, and the robot's part of Σ∫_{C_j ∩ A} ρ_j²."""
    robots = np.arange(positions.shape[1])
    firsts, factors, fields = _scratch(grid, positions.shape[1])
    sums = np.zeros((len(positions), len(robots), 5))
    width = factors.shape[2]
    # Finding the zoned nodes is the dear part, so a robot keeps them until it strays or the world changes.
    indicators = [(0, 0, np.zeros((0, 0))) for _ in robots]
    centres = np.full((len(robots), 2), np.inf)
    max_drift = 1.5 * grid.std
    for k in range(len(positions)):
        _, starts, others = find_neighbours(positions[k], robots, grid.reach)
        _factorise(grid, positions[k], firsts, factors)
        for i in range(len(robots)):
            x, y = positions[k, i, 0], positions[k, i, 1]
            if changes[k] or max(abs(x - centres[i, 0]), abs(y - centres[i, 1])) > max_drift:
                half = grid.window + grid.spacing + max_drift
                indicators[i] = _indicator_block(grid, hazards, times[k], positions[k, i], half)
                centres[i, 0], centres[i, 1] = x, y
            column, row, weights = indicators[i]
            left, low = column - firsts[i, 0], row - firsts[i, 1]
            c0, r0, c1, r1 = block = _overlap(width, left, low, weights.shape[0], weights.shape[1])
            if c0 == c1 or r0 == r1:
                continue
            _gather(firsts, factors, i, others[starts[i] : starts[i + 1]], block, fields)
            mass = moment_x = moment_y = second = celled = 0.0
            for c in range(c0, c1):
                ex = (firsts[i, 0] + c) * grid.spacing - (x - grid.x)
                for r in range(r0, r1):
                    ey = (firsts[i, 1] + r) * grid.spacing - (y - grid.y)
                    own = weights[unsigned(c - left), unsigned(r - low)] * factors[i, 0, c] * factors[i, 1, r]
                    total = fields[0, unsigned(c), unsigned(r)]
                    top = fields[1, unsigned(c), unsigned(r)]
                    mass += own * total
                    moment_x += own * total * ex
                    moment_y += own * total * ey
                    second += own * total * (ex * ex + ey * ey)
                    celled += own / (total + TINY) * top * top
            for n, value in enumerate((mass, moment_x, moment_y, second, celled)):
                sums[k, i, n] = grid.spacing**2 * value
    return sums


@compiled
def _scratch(grid: Grid, count: int) -> tuple[Ints, Floats, Floats]:
    width = int(2 * grid.window / grid.spacing) + 1
    return np.empty((count, 2), np.int64), np.empty((count, 2, width)), np.empty((2, width, width))


@inner
def _factorise(grid: Grid, positions: Floats, firsts: Ints, factors: Floats) -> None:
    """ρ_i = factors[i, 0, c]·factors[i, 1, r] on the node firsts[i] + (c, r), which may be off the grid."""
    for i in range(len(positions)):
        for axis, origin in enumerate((grid.x, grid.y)):
            centre = positions[i, axis] - origin
            first = firsts[i, axis] = int(np.ceil((centre - grid.window) / grid.spacing))
            fill_factors(grid, centre, first, factors[i, axis])


@inner
def _overlap(width: int, column: int, row: int, columns: int, rows: int) -> Block:
    """The part of a window that a block covers, both counted from the window's first node."""
    c0 = max(column, 0)
    r0 = max(row, 0)
    return c0, r0, max(min(column + columns, width), c0), max(min(row + rows, width), r0)


@inner
def _gather(firsts: Ints, factors: Floats, i: int, others: Ints, block: Block, fields: Floats) -> None:
    """Put ρ and max_j ρ_j on a block of robot i's window."""
    c0, r0, c1, r1 = block
    width = factors.shape[2]
    for c in range(c0, c1):
        for r in range(unsigned(r0), unsigned(r1)):
            fields[0, c, r] = fields[1, c, r] = factors[i, 0, c] * factors[i, 1, r]
    for j in others:
        left, low = firsts[j, 0] - firsts[i, 0], firsts[j, 1] - firsts[i, 1]
        for c in range(max(left, c0), min(left + width, c1)):
            along = factors[j, 0, c - left]
            for r in range(max(low, r0), min(low + width, r1)):
                value = along * factors[j, 1, unsigned(r - low)]
                fields[0, c, unsigned(r)] += value
                fields[1, c, unsigned(r)] = max(fields[1, c, unsigned(r)], value)


@compiled
def _indicator_block(grid: Grid, hazards: Hazards, t: float, point: Floats, half: float) -> Indicator:
    """1_A about a point, on the least block with every zoned node within `half` along each axis."""
    if zone_distance(hazards, point[0], point[1], t) > 1.5 * half + grid.blur:
        return 0, 0, np.zeros((0, 0))
    left, right = span(grid, point[0] - grid.x, half, 0, grid.columns)
    low, high = span(grid, point[1] - grid.y, half, 0, grid.rows)
    weights = np.empty((right - left, high - low))
    fill_indicator(grid, hazards, t, (left, low, right, high), weights)
    c0 = right - left
    r0 = high - low
    c1 = 0
    r1 = 0
    for c in range(right - left):
        for r in range(high - low):
            if weights[c, r] > 0:
                c0 = min(c0, c)
                r0 = min(r0, r)
                c1 = max(c1, c + 1)
                r1 = max(r1, r + 1)
    return left + c0, low + r0, weights[c0:c1, r0:r1].copy()
