"""A robot's density on the few nodes where it is not negligible.

ρ_i = exp(−λ|e|²/2),   ∂ρ_i/∂t = ρ_i·(λ u_i·e + T(λ²|e|² − 2λ)),   λ = 1/σ²,   e = node − x_i
"""

import math
from typing import NamedTuple

import numpy as np

from sparseswarm.arrays import Floats, Ints
from sparseswarm.compiled import inner, unsigned
from sparseswarm.control.tuning import Grid

Block = tuple[int, int, int, int]  # The first column and row, and those after the last.
Moments = tuple[float, float, float, float]  # The sums of a field times ρ_i, times 1, e_x, e_y and |e|².

EX, EY, ALONG_X, ALONG_Y, THEIR_X, THEIR_Y, BELOW, ABOVE, SUMS = range(9)


class Window(NamedTuple):
    """Room to work on one robot at a time.

    ρ_i = lines[ALONG_X, c]·lines[ALONG_Y, r], on rows cell[c, 0] to cell[c, 1] of each column c.
    """

    lines: Floats
    cell: Ints  # The whole window in RV-OBC, and the robot's Voronoi cell in RV-OBC-V.
    crowd: Floats  # What ρ_i is weighed against, on the cell: ρ in RV-OBC, and ρ_i itself in RV-OBC-V.
    others: Ints  # The neighbours within the grid's reach.


def window_for(grid: Grid, robots: int) -> Window:
    nodes = int(2 * grid.window / grid.spacing) + 3
    columns, rows = min(nodes, grid.columns + 1), min(nodes, grid.rows + 1)
    lines, cell = np.zeros((SUMS + 3, max(columns, rows))), np.zeros((columns, 2), np.int64)
    return Window(lines, cell, np.zeros((columns, rows)), np.zeros(robots, np.int64))


@inner
def place(grid: Grid, window: Window, block: Block, positions: Floats, i: int, neighbours: int) -> Block:
    """Set the window on the part of a block that is about robot i, and return that part."""
    lines, x, y = window.lines, positions[i, 0] - grid.x, positions[i, 1] - grid.y
    left, right = _axis(grid, x, block[0], block[2], lines, ALONG_X)
    low, high = _axis(grid, y, block[1], block[3], lines, ALONG_Y)
    for c in range(right - left):
        lines[EX, c], lines[BELOW, c], lines[ABOVE, c] = (left + c) * grid.spacing - x, 1.0 - low, high - 1.0
    for r in range(high - low):
        lines[EY, r] = (low + r) * grid.spacing - y
    for k in range(neighbours if grid.voronoi else 0):
        _cut(grid, lines, left, right, positions, i, window.others[k])
    for c in range(right - left):
        first = min(np.floor(-lines[BELOW, c]) + 1, high)
        window.cell[c, 0], window.cell[c, 1] = first - low, max(np.floor(lines[ABOVE, c]) + 1, first) - low
    return left, low, right, high


@inner
def _axis(grid: Grid, centre: float, begin: int, end: int, lines: Floats, line: int) -> tuple[int, int]:
    """The nodes from `begin` to `end` that are within the window. A line gets the kernel's factor on them."""
    first = int(min(max(np.ceil((centre - grid.window) / grid.spacing), begin), end))
    last = int(min(max(np.floor((centre + grid.window) / grid.spacing) + 1, first), end))
    # Each value of a Gaussian is the last one times a ratio that shrinks geometrically.
    e, step = (first * grid.spacing - centre) / grid.std, grid.spacing / grid.std
    value, ratio, shrink = math.exp(-e * e / 2), math.exp(-e * step - step * step / 2), math.exp(-step * step)
    for node in range(unsigned(last - first)):
        lines[line, node], value, ratio = value, value * ratio, ratio * shrink
    return first, last


@inner
def _cut(grid: Grid, lines: Floats, left: int, right: int, positions: Floats, i: int, j: int) -> None:
    """Narrow each column to the nodes nearer to i than to j. The line BELOW is kept negated.

    Both robots do the same arithmetic, so each node has one owner. The lower index wins a tie.
    """
    x, y, their_x, their_y = positions[i, 0], positions[i, 1], positions[j, 0], positions[j, 1]
    dx, dy, scale = their_x - x, their_y - y, 1 / grid.spacing
    mid_x, mid_y = ((x + their_x) / 2 - grid.x) * scale, ((y + their_y) / 2 - grid.y) * scale
    above, slope = dy > 0, dx / dy
    mid_y -= 1e-9 * (above != (i < j))
    if abs(dy) <= 1e-100 * abs(dx):
        above, slope, mid_y = i < j, 1e150 * np.sign(dx if i < j else -dx), 1e100
    line, sign = unsigned(BELOW + above), 2.0 * above - 1
    mid_y, slope, column = sign * mid_y, sign * slope, float(left)
    for c in range(unsigned(right - left)):
        edge, column = mid_y - slope * (column - mid_x), column + 1
        lines[line, c] = edge if edge < lines[line, c] else lines[line, c]


@inner
def fill_crowd(grid: Grid, window: Window, part: Block, positions: Floats, neighbours: int) -> None:
    lines, cell, crowd, others = window
    for c in range(part[2] - part[0]):
        for r in range(unsigned(cell[c, 0]), unsigned(cell[c, 1])):
            crowd[c, r] = lines[ALONG_X, c] * lines[ALONG_Y, r]
    for k in range(0 if grid.voronoi else neighbours):
        left, right = _axis(grid, positions[others[k], 0] - grid.x, part[0], part[2], lines, THEIR_X)
        low, high = _axis(grid, positions[others[k], 1] - grid.y, part[1], part[3], lines, THEIR_Y)
        for c in range(right - left):
            factor, column = lines[THEIR_X, c], unsigned(left - part[0] + c)
            for r in range(high - low):
                crowd[column, unsigned(low - part[1] + r)] += factor * lines[THEIR_Y, unsigned(r)]


@inner
def field_moments(window: Window, part: Block, field: Floats, column: int, row: int) -> Moments:
    """Of a field whose first node is (column, row), and which is zero beyond its edges."""
    lines, cell, left, low = window.lines, window.cell, part[0] - column, part[1] - row
    mass = moment_x = moment_y = second = 0.0
    for c in range(max(0, -left), min(part[2] - part[0], field.shape[0] - left)):
        line = line_y = line_yy = 0.0
        for r in range(max(cell[c, 0], -low), min(cell[c, 1], field.shape[1] - low)):
            weight, ey = field[unsigned(left + c), unsigned(low + r)], lines[EY, unsigned(r)]
            weight *= lines[ALONG_Y, unsigned(r)]
            line, line_y, line_yy = line + weight, line_y + weight * ey, line_yy + weight * ey**2
        along, ex = lines[ALONG_X, unsigned(c)], lines[EX, unsigned(c)]
        mass, moment_x, moment_y = (
            mass + along * line,
            moment_x + along * line * ex,
            moment_y + along * line_y,
        )
        second += along * (line * ex**2 + line_yy)
    return mass, moment_x, moment_y, second


@inner
def crowd_moments(grid: Grid, window: Window, part: Block, positions: Floats, neighbours: int) -> Moments:
    """Of the crowd. Kernels factor into x and y, so this takes no pass over the nodes."""
    lines, cell, _, others = window
    for r in range(part[3] - part[1]):
        weight, ey = lines[ALONG_Y, r] ** 2, lines[EY, r]
        for power, term in enumerate((weight, weight * ey, weight * ey**2)):
            lines[SUMS + power, r + 1] = lines[SUMS + power, r] + term
    mass = moment_x = moment_y = second = 0.0
    for c in range(part[2] - part[0]):
        along, ex, low, high = (
            lines[ALONG_X, c] ** 2,
            lines[EX, c],
            unsigned(cell[c, 0]),
            unsigned(cell[c, 1]),
        )
        line = along * (lines[SUMS, high] - lines[SUMS, low])
        mass, moment_x = mass + line, moment_x + line * ex
        moment_y += along * (lines[SUMS + 1, high] - lines[SUMS + 1, low])
        second += line * ex**2 + along * (lines[SUMS + 2, high] - lines[SUMS + 2, low])
    for k in range(0 if grid.voronoi else neighbours):
        x, x_e, x_ee = _overlap(grid, lines, 0, positions[others[k], 0] - grid.x, part[0], part[2])
        y, y_e, y_ee = _overlap(grid, lines, 1, positions[others[k], 1] - grid.y, part[1], part[3])
        mass, moment_x, moment_y = mass + x * y, moment_x + x_e * y, moment_y + x * y_e
        second += x_ee * y + x * y_ee
    return mass, moment_x, moment_y, second


@inner
def _overlap(
    grid: Grid, lines: Floats, axis: int, centre: float, begin: int, end: int
) -> tuple[float, float, float]:
    """Along one axis, the sums of this kernel's factor times another's, times 1, e and e²."""
    first, last = _axis(grid, centre, begin, end, lines, THEIR_X)
    mass = moment = second = 0.0
    for node in range(last - first):
        own = unsigned(first - begin + node)
        weight, e = lines[THEIR_X, unsigned(node)] * lines[ALONG_X + axis, own], lines[EX + axis, own]
        mass, moment, second = mass + weight, moment + weight * e, second + weight * e**2
    return mass, moment, second


@inner
def integrals(grid: Grid, moments: Moments) -> tuple[float, float, float, float]:
    """∫ field·ρ_i, and ∫ field·∂ρ_i/∂t as the coefficients of u_x and u_y and a constant."""
    mass, moment_x, moment_y, second = moments
    precision, area = 1 / grid.std**2, grid.spacing**2
    spreading = grid.diffusion * precision * (precision * second - 2 * mass)
    return area * mass, area * precision * moment_x, area * precision * moment_y, area * spreading
