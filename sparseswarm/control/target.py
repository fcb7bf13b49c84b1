"""The target density ρ_d on the grid."""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from sparseswarm.arrays import Floats
from sparseswarm.control.tuning import Grid, Tuning
from sparseswarm.world.targets import Lattice
from sparseswarm.world.world import World

TAIL = 6.0  # Standard deviations beyond which a Gaussian target counts as zero.


class Patch(NamedTuple):
    """The block of nodes outside which the target is zero."""

    column: int
    row: int
    heights: Floats
    energy: float  # ½∫ρ_d², which is V with no robots.


def target_time(world: World, tuning: Tuning, t: float) -> float:
    """The time whose target pulls at t.

    Beside guidance the pull only trims. It is as old as the plan, or older while all has moved under σ/4.
    """
    if not world.scenario.control.guidance:
        return t
    period = tuning.plan_ticks * tuning.limits.dt
    plan = math.floor(t / period + 1e-9)
    kept = max(math.floor(tuning.lyapunov.std / 4 / (world.fastest * period)), 1) if world.fastest else 1
    then, now = period * (plan - plan % kept), period * plan
    return then if bisect_left(world.moments, then) == bisect_right(world.moments, now) else now


def target_patch(world: World, grid: Grid, t: float) -> Patch:
    """Each target is cut to free space and scaled to its share of the swarm's mass, unless it has a peak."""
    scenario = world.scenario
    blur = 0.0 if scenario.control.profile == "paper" else grid.spacing
    blocks = []
    for index in world.targets_at(t):
        low, high = ((bound - world.low) / grid.spacing for bound in world.target_bounds(index, t, TAIL))
        first = np.floor(low).astype(int)
        last = np.minimum(np.ceil(high).astype(int) + 1, (grid.columns, grid.rows))
        if (first < last).all():
            target, step = scenario.targets[index], np.full(2, grid.spacing)
            lattice = Lattice(world.low + step * first, step, *(last - first).tolist())
            heights = world.target_heights(index, lattice, t, blur, cut=not target.peak)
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
