"""Sums over a robot's window, and the integrals that they give.

∂ρ_i/∂t = ρ_i·(λ u_i·e + T(λ²|e|² − 2λ)), so all that a share needs of a field is four moments.
"""

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import inner, summing, unsigned
from sparseswarm.control.density.gaussian_kernel import (
    ALONG_X,
    ALONG_Y,
    EX,
    EY,
    SUMS,
    Block,
    Window,
    factors_of,
)
from sparseswarm.control.params import Grid

Moments = tuple[float, float, float, float]  # The sums of a field times ρ_i, times 1, e_x, e_y and |e|².
Sums = tuple[float, float, float]  # The like along one axis: times 1, e and e².


@inner
def integrals(grid: Grid, moments: Moments) -> tuple[float, float, float, float]:
    """∫ field·ρ_i, and ∫ field·∂ρ_i/∂t as the coefficients of u_x and u_y and a constant."""
    mass, moment_x, moment_y, second = moments
    precision = 1 / grid.std**2
    area = grid.spacing**2
    spreading = grid.diffusion * precision * (precision * second - 2 * mass)
    return area * mass, area * precision * moment_x, area * precision * moment_y, area * spreading


@inner
def field_moments(window: Window, part: Block, field: Floats, column: int, row: int) -> Moments:
    """Of a field whose first node is (column, row), and which is zero beyond its edges."""
    lines = window.lines
    cell = window.cell
    left = part[0] - column
    low = part[1] - row
    moments = 0.0, 0.0, 0.0, 0.0
    for c in range(max(0, -left), min(part[2] - part[0], field.shape[0] - left)):
        first, last = max(cell[c, 0], -low), min(cell[c, 1], field.shape[1] - low)
        along = lines[ALONG_X, unsigned(c)]
        ex = lines[EX, unsigned(c)]
        across = along, along * ex, along * ex**2
        moments = _plus(moments, across, _sums(lines, 1, field, left + c, low, first, last))
    return moments


@inner
def cell_moments(window: Window, part: Block) -> Moments:
    """Of ρ_i itself on its cell. Running sums along y spare a pass over the nodes."""
    lines = window.lines
    cell = window.cell
    mass = moment = second = 0.0
    for r in range(unsigned(part[3] - part[1])):
        weight = lines[ALONG_Y, r] ** 2
        ey = lines[EY, r]
        mass = mass + weight
        moment = moment + weight * ey
        second = second + weight * ey**2
        after = r + unsigned(1)
        lines[SUMS, after], lines[SUMS + 1, after], lines[SUMS + 2, after] = mass, moment, second
    moments = 0.0, 0.0, 0.0, 0.0
    for c in range(unsigned(part[2] - part[0])):
        along = lines[ALONG_X, c] ** 2
        ex = lines[EX, c]
        low, high = unsigned(cell[c, 0]), unsigned(cell[c, 1])
        column = (
            lines[SUMS, high] - lines[SUMS, low],
            lines[SUMS + 1, high] - lines[SUMS + 1, low],
            lines[SUMS + 2, high] - lines[SUMS + 2, low],
        )
        moments = _plus(moments, (along, along * ex, along * ex**2), column)
    return moments


@inner
def density_moments(grid: Grid, window: Window, part: Block, positions: Floats, robots: Ints) -> Moments:
    """Of some robots' density. Kernels factor into x and y, so this takes no pass over the nodes either."""
    moments = 0.0, 0.0, 0.0, 0.0
    for j in robots:
        line, shift = factors_of(grid, window, part, positions, j, 0)
        across = _sums(window.lines, 0, window.factors, line, shift, 0, part[2] - part[0])
        line, shift = factors_of(grid, window, part, positions, j, 1)
        along = _sums(window.lines, 1, window.factors, line, shift, 0, part[3] - part[1])
        moments = _plus(moments, across, along)
    return moments


@inner
def fill_density(grid: Grid, window: Window, part: Block, positions: Floats, others: Ints) -> None:
    """Lay ρ_i and some other robots' density on the nodes, for a sum that does not factor."""
    lines = window.lines
    density = window.density
    factors = window.factors
    columns, rows = unsigned(part[2] - part[0]), unsigned(part[3] - part[1])
    for c in range(columns):
        along = lines[ALONG_X, c]
        for r in range(rows):
            density[c, r] = along * lines[ALONG_Y, r]
    for j in others:
        line_x, shift_x = factors_of(grid, window, part, positions, j, 0)
        line_y, shift_y = factors_of(grid, window, part, positions, j, 1)
        for c in range(columns):
            along = factors[line_x, unsigned(shift_x) + c]
            if along > 0:
                for r in range(rows):
                    density[c, r] += along * factors[line_y, unsigned(shift_y) + r]


@summing
def _sums(lines: Floats, axis: int, table: Floats, line: int, shift: int, first: int, last: int) -> Sums:
    """Of the kernel's factor times table[line, n + shift], over the window's nodes n from first to last."""
    mass = moment = second = 0.0
    for n in range(first, last):
        weight = table[unsigned(line), unsigned(n + shift)] * lines[ALONG_X + axis, unsigned(n)]
        e = lines[EX + axis, unsigned(n)]
        mass = mass + weight
        moment = moment + weight * e
        second = second + weight * e * e
    return mass, moment, second


@inner
def _plus(moments: Moments, x: Sums, y: Sums) -> Moments:
    """Add the moments of a product of a function of x and one of y."""
    mass, moment_x, moment_y, second = moments
    second += x[2] * y[0] + x[0] * y[2]
    return mass + x[0] * y[0], moment_x + x[1] * y[0], moment_y + x[0] * y[1], second
