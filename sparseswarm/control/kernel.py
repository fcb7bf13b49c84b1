"""A robot's density on the few nodes where it is not negligible.

ρ_i = exp(−λ|e|²/2),   ∂ρ_i/∂t = ρ_i·(λ u_i·e + T(λ²|e|² − 2λ)),   λ = 1/σ²,   e = node − x_i
"""

import math
from typing import NamedTuple

import numpy as np

from sparseswarm.arrays import Floats, Ints
from sparseswarm.compiled import compiled
from sparseswarm.control.tuning import Grid
from sparseswarm.world.outlines import length

Block = tuple[int, int, int, int]  # The first column and row, and those after the last.

unsigned = np.uint64  # Such an index needs no check for a count from the end, so its loop can be vectorised.


class Window(NamedTuple):
    """ρ_i = along_x[c]·along_y[r], on rows cell[c, 0] to cell[c, 1] of each column c."""

    column: int  # The first node's place in the grid.
    row: int
    ex: Floats
    ey: Floats
    along_x: Floats
    along_y: Floats
    cell: Ints  # The whole window in RV-OBC, and the robot's Voronoi cell in RV-OBC-V.
    crowd: Floats  # What ρ_i is weighed against, on the cell: ρ in RV-OBC, and ρ_i itself in RV-OBC-V.


@compiled
def _axis(origin: float, begin: int, end: int, grid: Grid, centre: float) -> tuple[int, Floats]:
    """The first node from `begin` to `end` that is within the window, and the kernel's factor from there."""
    offset = centre - origin
    first = int(min(max(np.ceil((offset - grid.window) / grid.spacing), begin), end))
    last = int(min(max(np.floor((offset + grid.window) / grid.spacing) + 1, first), end))
    factor = np.empty(last - first)
    # Each value of a Gaussian is the last one times a ratio that shrinks geometrically.
    e, step = (first * grid.spacing - offset) / grid.std, grid.spacing / grid.std
    value, ratio, shrink = math.exp(-e * e / 2), math.exp(-e * step - step * step / 2), math.exp(-step * step)
    for node in range(len(factor)):
        factor[node], value, ratio = value, value * ratio, ratio * shrink
    return first, factor


@compiled
def window_of(grid: Grid, block: Block, positions: Floats, i: int, others: Ints) -> Window:
    """The part of a robot's window that lies in a block of the grid."""
    column, along_x = _axis(grid.x, block[0], block[2], grid, positions[i, 0])
    row, along_y = _axis(grid.y, block[1], block[3], grid, positions[i, 1])
    ex, ey, cell = np.empty(len(along_x)), np.empty(len(along_y)), np.empty((len(along_x), 2), np.int64)
    for c in range(len(ex)):
        ex[c] = (column + c) * grid.spacing - (positions[i, 0] - grid.x)
        cell[c, 0], cell[c, 1] = 0, len(ey)
    for r in range(len(ey)):
        ey[r] = (row + r) * grid.spacing - (positions[i, 1] - grid.y)
    crowd = np.empty((len(ex), len(ey)))
    if grid.voronoi:
        for j in others:
            if _in_reach(grid, positions, i, j):
                _cut(cell, grid, column, row, positions, i, j)
    for c in range(len(ex)):
        for r in range(unsigned(cell[c, 0]), unsigned(cell[c, 1])):
            crowd[c, r] = along_x[c] * along_y[r]
    if not grid.voronoi:
        for j in others:
            if _in_reach(grid, positions, i, j):
                _add(crowd, grid, column, row, positions[j, 0], positions[j, 1])
    return Window(column, row, ex, ey, along_x, along_y, cell, crowd)


@compiled
def _in_reach(grid: Grid, positions: Floats, i: int, j: int) -> bool:
    return length(positions[j, 0] - positions[i, 0], positions[j, 1] - positions[i, 1]) <= grid.reach


@compiled
def _cut(cell: Ints, grid: Grid, column: int, row: int, positions: Floats, i: int, j: int) -> None:
    """Narrow each column's range of rows to the nodes nearer to i than to j.

    Both robots do the same arithmetic, so each node has one owner. The lower index wins a tie.
    """
    p, q = min(i, j), max(i, j)
    dx, dy = positions[q, 0] - positions[p, 0], positions[q, 1] - positions[p, 1]
    mid_x = (positions[p, 0] - grid.x + dx / 2) / grid.spacing
    mid_y = (positions[p, 1] - grid.y + dy / 2) / grid.spacing
    keeps_lower_rows, run = (i == p) == (dy >= 0), 1 / abs(dy)
    for c in range(len(cell)):
        lean = (column + c - mid_x) * dx
        if dy > 0:
            edge = np.floor(mid_y - lean * run) + 1
        elif dy < 0:
            edge = np.ceil(mid_y + lean * run)
        else:
            edge = np.inf if lean <= 0 else -np.inf
        cell[c, 1 if keeps_lower_rows else 0] = min(max(edge - row, cell[c, 0]), cell[c, 1])


@compiled
def _add(crowd: Floats, grid: Grid, column: int, row: int, x: float, y: float) -> None:
    their_column, along_x = _axis(grid.x, column, column + crowd.shape[0], grid, x)
    their_row, along_y = _axis(grid.y, row, row + crowd.shape[1], grid, y)
    for c in range(len(along_x)):
        factor = along_x[c]
        for r in range(len(along_y)):
            crowd[unsigned(their_column - column + c), unsigned(their_row - row + r)] += factor * along_y[r]


@compiled
def integrals(grid: Grid, window: Window, field: Floats) -> tuple[float, float, float, float]:
    """∫ field·ρ_i, and ∫ field·∂ρ_i/∂t as the coefficients of u_x and u_y and a constant."""
    _, _, ex, ey, along_x, along_y, cell, _ = window
    mass = moment_x = moment_y = second = 0.0
    for c in range(len(ex)):
        line = line_y = line_yy = 0.0
        for r in range(unsigned(cell[c, 0]), unsigned(cell[c, 1])):
            weight = field[c, r] * along_y[r]
            line += weight
            line_y += weight * ey[r]
            line_yy += weight * ey[r] ** 2
        mass += along_x[c] * line
        moment_x += along_x[c] * line * ex[c]
        moment_y += along_x[c] * line_y
        second += along_x[c] * (line * ex[c] ** 2 + line_yy)
    precision, area = 1 / grid.std**2, grid.spacing**2
    spreading = grid.diffusion * precision * (precision * second - 2 * mass)
    return area * mass, area * precision * moment_x, area * precision * moment_y, area * spreading
