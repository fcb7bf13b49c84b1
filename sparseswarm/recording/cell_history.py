"""A run's cell outlines over time: those of one tick, and fewer for a long run."""

from collections.abc import Sequence

from sparseswarm.run import CellOutline, Run


def cells_at(run: Run, tick: int) -> list[CellOutline]:
    """Those of the robots in service. An agent that has died never gives its own up."""
    t = run.times[tick] + run.scenario.dt / 2
    latest = {cell.robot: cell for cell in run._cells if cell.t < t}
    absent = run.absent[tick]
    return [cell for cell in latest.values() if cell.rings and not absent[cell.robot]]


def in_order(cells: Sequence[CellOutline]) -> list[CellOutline]:
    return sorted(cells, key=lambda cell: (cell.t, cell.robot))


def thinned_cells(cells: Sequence[CellOutline], most: int) -> list[CellOutline]:
    """In order: at most `most`, or else each robot's first and last.

    A robot keeps its first, and the last of each equal span of time.
    """
    cells = in_order(cells)
    firsts = {cell.robot: cell for cell in reversed(cells)}
    span = 1 / 64  # Seconds. It doubles, so that thinning again loses no more than thinning once.
    while len(cells) > max(most, 2 * len(firsts)):
        lasts = {(cell.robot, cell.t // span): cell for cell in cells}
        cells = in_order([*{*firsts.values(), *lasts.values()}])
        span *= 2
    return cells
