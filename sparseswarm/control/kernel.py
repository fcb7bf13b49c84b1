"""A robot's density on the few nodes where it is not negligible.

ρ_i = exp(−λ|e|²/2),   ∂ρ_i/∂t = ρ_i·(λ u_i·e + T(λ²|e|² − 2λ)),   λ = 1/σ²,   e = node − x_i
"""

import math
from typing import NamedTuple

import numpy as np

from sparseswarm.arrays import Floats, Ints
from sparseswarm.compiled import compiled
from sparseswarm.control.tuning import Grid


class Window(NamedTuple):
    column: int  # The first node's place in the grid.
    row: int
    ex: Floats
    ey: Floats
    own: Floats  # ρ_i. RV-OBC-V cuts it to the robot's Voronoi cell.
    crowd: Floats  # What ρ_i is weighed against: ρ in RV-OBC, and ρ_i itself in RV-OBC-V.


@compiled
def _axis(origin: float, nodes: int, grid: Grid, centre: float) -> tuple[int, Floats]:
    """The first node within the window on one axis, and the kernel's factor from there on."""
    offset = centre - origin
    first = int(min(max(np.ceil((offset - grid.window) / grid.spacing), 0), nodes))
    last = int(min(max(np.floor((offset + grid.window) / grid.spacing) + 1, first), nodes))
    factor = np.empty(last - first)
    # Each value of a Gaussian is the last one times a ratio that shrinks geometrically.
    e, step = (first * grid.spacing - offset) / grid.std, grid.spacing / grid.std
    value, ratio, shrink = math.exp(-e * e / 2), math.exp(-e * step - step * step / 2), math.exp(-step * step)
    for node in range(len(factor)):
        factor[node], value, ratio = value, value * ratio, ratio * shrink
    return first, factor


@compiled
def window_of(grid: Grid, positions: Floats, i: int, others: Ints) -> Window:
    column, along_x = _axis(grid.x, grid.columns, grid, positions[i, 0])
    row, along_y = _axis(grid.y, grid.rows, grid, positions[i, 1])
    ex, ey, own = np.empty(len(along_x)), np.empty(len(along_y)), np.zeros((len(along_x), len(along_y)))
    for c in range(len(ex)):
        ex[c] = (column + c) * grid.spacing - (positions[i, 0] - grid.x)
    for r in range(len(ey)):
        ey[r] = (row + r) * grid.spacing - (positions[i, 1] - grid.y)
    cell = np.empty((len(ex), 2), np.int64)
    for c in range(len(ex)):
        cell[c, 0], cell[c, 1] = row, row + len(ey)
    if grid.voronoi:
        for j in others:
            _cut(cell, grid, column, positions, i, j)
    for c in range(len(ex)):
        for r in range(cell[c, 0] - row, cell[c, 1] - row):
            own[c, r] = along_x[c] * along_y[r]
    if grid.voronoi:
        return Window(column, row, ex, ey, own, own)
    crowd = own.copy()
    for j in others:
        _add(crowd, grid, column, row, positions[j, 0], positions[j, 1])
    return Window(column, row, ex, ey, own, crowd)


@compiled
def _cut(cell: Ints, grid: Grid, column: int, positions: Floats, i: int, j: int) -> None:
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
        cell[c, 1 if keeps_lower_rows else 0] = min(max(edge, cell[c, 0]), cell[c, 1])


@compiled
def _add(crowd: Floats, grid: Grid, column: int, row: int, x: float, y: float) -> None:
    their_column, along_x = _axis(grid.x, grid.columns, grid, x)
    their_row, along_y = _axis(grid.y, grid.rows, grid, y)
    low, high = max(row, their_row), min(row + crowd.shape[1], their_row + len(along_y))
    if low < high:
        source = along_y[low - their_row : high - their_row]
        for c in range(max(column, their_column), min(column + len(crowd), their_column + len(along_x))):
            line, factor = crowd[c - column][low - row : high - row], along_x[c - their_column]
            for r in range(len(line)):
                line[r] += factor * source[r]


@compiled
def integrals(grid: Grid, window: Window, field: Floats) -> tuple[float, float, float, float]:
    """∫ field·ρ_i, and ∫ field·∂ρ_i/∂t as the coefficients of u_x and u_y and a constant."""
    mass = moment_x = moment_y = second = 0.0
    for c in range(len(window.ex)):
        line = line_y = line_yy = 0.0
        for r in range(len(window.ey)):
            weight = field[c, r] * window.own[c, r]
            line += weight
            line_y += weight * window.ey[r]
            line_yy += weight * window.ey[r] ** 2
        mass += line
        moment_x += line * window.ex[c]
        moment_y += line_y
        second += line * window.ex[c] ** 2 + line_yy
    precision, area = 1 / grid.std**2, grid.spacing**2
    spreading = grid.diffusion * precision * (precision * second - 2 * mass)
    return area * mass, area * precision * moment_x, area * precision * moment_y, area * spreading
