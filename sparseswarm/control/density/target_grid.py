"""The target density ρ_d on the grid."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.control.params import ControlParams, Grid
from sparseswarm.world.target_density import Lattice
from sparseswarm.world.world import World

TAIL = 6.0  # Standard deviations beyond which a Gaussian target counts as zero.


class Patch(NamedTuple):
    """The block of nodes outside which the target is zero."""

    column: int
    row: int
    heights: Floats
    energy: float  # ½∫ρ_d², which is V with no robots.


class CachedTarget:
    """The target that pulls on the robots. It is laid on the grid anew only when the world has changed."""

    def __init__(self, world: World, params: ControlParams, grid: Grid) -> None:
        self._world = world
        self._grid = grid
        self._period = params.plan_ticks * params.limits.dt
        still = params.lyapunov.std / 4 / world.fastest if world.fastest else 0.0
        self._plans_kept = max(math.floor(still / self._period), 1)
        self._kept: tuple[Hashable, Patch] | None = None

    def at(self, t: float) -> Patch:
        if self._kept and self._kept[0] == ():  # The world never changes.
            return self._kept[1]
        if self._world.scenario.control.guidance:
            t = self._earlier(t)
        phase = self._world.phase(t)
        if self._kept is None or self._kept[0] != phase:
            self._kept = phase, target_patch(self._world, self._grid, t)
        return self._kept[1]

    def _earlier(self, t: float) -> float:
        """Beside the planner the pull only trims. So it may lag by a plan, or by a move of σ/4."""
        plan = math.floor(t / self._period + 1e-9)
        moments = self._world.moments
        then = self._period * (plan - plan % self._plans_kept)
        now = self._period * plan
        return then if bisect_left(moments, then) == bisect_right(moments, now) else now


def target_patch(world: World, grid: Grid, t: float) -> Patch:
    """Each target is cut to free space and scaled to its share of the swarm's mass, unless it has a peak."""
    scenario = world.scenario
    blocks = []
    for index in world.targets_at(t):
        low, high = ((bound - world.low) / grid.spacing for bound in world.target_bounds(index, t, TAIL))
        first = np.floor(low).astype(int)
        last = np.minimum(np.ceil(high).astype(int) + 1, (grid.columns, grid.rows))
        if (first < last).all():
            target = scenario.targets[index]
            step = np.full(2, grid.spacing)
            lattice = Lattice(world.low + step * first, step, *(last - first).tolist())
            heights = world.target_heights(index, lattice, t, grid.blur, cut=not target.peak)
            if heights.sum() > 1e-9:
                blocks.append((target, first, last, heights.reshape(last - first)))
    if not blocks:
        return Patch(0, 0, np.zeros((0, 0)), 0.0)

    corner = np.min([first for _, first, _, _ in blocks], axis=0)
    total = np.zeros(np.max([last for _, _, last, _ in blocks], axis=0) - corner)
    weights = sum(target.weight for target, *_ in blocks)
    mass = 2 * math.pi * (grid.std / grid.spacing) ** 2 * scenario.count
    for target, first, last, heights in blocks:
        scale = target.peak or mass * target.weight / weights / heights.sum()
        total[*map(slice, first - corner, last - corner)] += scale * heights
    return Patch(int(corner[0]), int(corner[1]), total, float((total**2).sum()) * grid.spacing**2 / 2)


def values_at(nodes: Ints, column: int, row: int, block: Floats) -> Floats:
    """On (n, 2) columns and rows, a field that is zero outside a block."""
    columns = nodes[:, 0] - column
    rows = nodes[:, 1] - row
    values = np.zeros(len(nodes))
    within = (columns >= 0) & (columns < block.shape[0]) & (rows >= 0) & (rows < block.shape[1])
    values[within] = block[columns[within], rows[within]]
    return values
