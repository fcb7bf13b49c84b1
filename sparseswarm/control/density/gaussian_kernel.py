"""A robot's density on the few nodes where it is not negligible.

ρ_i = exp(−λ|e|²/2),   λ = 1/σ²,   e = node − x_i. It is the product of a factor along x and one along y.
"""

import math
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import inner, unsigned
from sparseswarm.control.params import Grid

Block = tuple[int, int, int, int]  # The first column and row, and those after the last.

# A window's lines: e, the kernel's factors, the edges of the Voronoi cell, and three of running sums.
EX, EY, ALONG_X, ALONG_Y, BELOW, ABOVE, SUMS = range(7)
KEPT = 128  # The robots whose factors are kept, since their other neighbours will need them too.


class Window(NamedTuple):
    """Room to work on one robot at a time.

    ρ_i = lines[ALONG_X, c]·lines[ALONG_Y, r], on rows cell[c, 0] to cell[c, 1] of each column c.
    """

    lines: Floats
    cell: Ints  # The whole window in RV-OBC, and the robot's Voronoi cell in RV-OBC-V.
    density: Floats  # What ρ_i is weighed against, on the cell: ρ in RV-OBC, and ρ_i itself in RV-OBC-V.
    indicator: Floats  # 1_A
    others: Ints  # The neighbours within the grid's reach.
    factors: Floats  # Lines that hold robots' factors, each amid zeros,
    kept: Floats  # and for each, the coordinate that it was worked out for and its first node.


def window_for(grid: Grid, robots: int) -> Window:
    nodes = int(2 * grid.window / grid.spacing) + 3
    columns, rows = min(nodes, grid.columns + 1), min(nodes, grid.rows + 1)
    return Window(
        lines=np.zeros((SUMS + 3, max(columns, rows))),
        cell=np.zeros((columns, 2), np.int64),
        density=np.zeros((columns, rows)),
        indicator=np.zeros((columns, rows)),
        others=np.zeros(robots, np.int64),
        factors=np.zeros((2 * KEPT, 3 * max(columns, rows))),
        kept=np.full((2 * KEPT, 2), np.nan),
    )


@inner
def span(grid: Grid, centre: float, half: float, begin: int, end: int) -> tuple[int, int]:
    """Along one axis, those of the nodes from `begin` to `end` that are within `half` of a centre."""
    first = int(min(max(np.ceil((centre - half) / grid.spacing), begin), end))
    return first, int(min(max(np.floor((centre + half) / grid.spacing) + 1, first), end))


@inner
def fill_factors(grid: Grid, centre: float, first: int, factors: Floats) -> None:
    """A kernel's factor along one axis, on the nodes from `first` on."""
    # Each value of a Gaussian is the last one times a ratio that shrinks geometrically.
    e = (first * grid.spacing - centre) / grid.std
    step = grid.spacing / grid.std
    value = math.exp(-e * e / 2)
    ratio = math.exp(-e * step - step * step / 2)
    shrink = math.exp(-step * step)
    for node in range(unsigned(len(factors))):
        factors[node] = value
        value = value * ratio
        ratio = ratio * shrink


@inner
def place(grid: Grid, window: Window, block: Block, positions: Floats, i: int, neighbours: int) -> Block:
    """Set the window on the part of a block that is about robot i, and return that part."""
    lines = window.lines
    x = positions[i, 0] - grid.x
    y = positions[i, 1] - grid.y
    left, right = span(grid, x, grid.window, block[0], block[2])
    low, high = span(grid, y, grid.window, block[1], block[3])
    fill_factors(grid, x, left, lines[ALONG_X, : right - left])
    fill_factors(grid, y, low, lines[ALONG_Y, : high - low])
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
def _cut(grid: Grid, lines: Floats, left: int, right: int, positions: Floats, i: int, j: int) -> None:
    """Narrow each column to the nodes nearer to i than to j. The line BELOW is kept negated.

    Both robots do the same arithmetic, so each node has one owner. The lower index wins a tie.
    """
    x, y, their_x, their_y = positions[i, 0], positions[i, 1], positions[j, 0], positions[j, 1]
    dx = their_x - x
    dy = their_y - y
    scale = 1 / grid.spacing
    mid_x, mid_y = ((x + their_x) / 2 - grid.x) * scale, ((y + their_y) / 2 - grid.y) * scale
    above = dy > 0
    slope = dx / dy
    mid_y -= 1e-9 * (above != (i < j))
    if abs(dy) <= 1e-100 * abs(dx):  # Side by side: an edge so steep that a column is all in or all out.
        above = i < j
        slope = 1e150 * np.sign(dx if i < j else -dx)
        mid_y = 1e100
    line = unsigned(BELOW + above)
    sign = 2.0 * above - 1
    mid_y = sign * mid_y
    slope = sign * slope
    column = float(left)
    for c in range(unsigned(right - left)):
        edge = mid_y - slope * (column - mid_x)
        column = column + 1
        lines[line, c] = edge if edge < lines[line, c] else lines[line, c]


@inner
def factors_of(
    grid: Grid, window: Window, part: Block, positions: Floats, j: int, axis: int
) -> tuple[int, int]:
    """Along one axis, robot j's factor on the part's nth node is factors[line, shift + n]. Returns both.

    The zeros beyond its window give every neighbour's sum one length, which the processor can foresee.
    """
    line = 2 * (j % KEPT) + axis
    rim = window.lines.shape[1]
    if window.kept[line, 0] != positions[j, axis]:
        centre = positions[j, axis] - (grid.y if axis else grid.x)
        first, last = span(grid, centre, grid.window, 0, grid.rows if axis else grid.columns)
        fill_factors(grid, centre, first, window.factors[line, rim : rim + last - first])
        for node in range(rim + last - first, 2 * rim):
            window.factors[line, node] = 0.0
        window.kept[line, 0], window.kept[line, 1] = positions[j, axis], first
    return line, rim + (part[1] if axis else part[0]) - int(window.kept[line, 1])
