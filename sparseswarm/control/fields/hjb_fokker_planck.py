"""The Hamilton-Jacobi-Bellman and Fokker-Planck equations, as mass that hops between nodes.

Mass hops to each of four neighbours at a rate q/l ≥ 0, and pays for it. So it keeps its sum and its sign,
the cost is convex, and each sweep is the exact adjoint of the other.
"""

import math
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm._util.jit import compiled, in_place

WEST, EAST, SOUTH, NORTH, EFFORT = range(5)  # The lines that `_speeds` fills.


class Chain(NamedTuple):
    spacing: float
    step: float  # At most `longest_step`.
    diffusion: float
    effort_weight: float
    max_speed: float
    box_constraint: bool
    periodic: bool


def longest_step(spacing: float, diffusion: float, max_speed: float, box_constraint: bool) -> float:
    """In a longer one, a node could give away more than it has."""
    spread = diffusion / spacing
    return spacing / (4 * max(max_speed / 2 + spread, max_speed if box_constraint else 0.0))


@compiled
def backward(chain: Chain, costs: Floats) -> Floats:
    """w: the least that a unit of mass has still to pay, if being at a node at step k costs costs[k]."""
    values = costs.copy()
    columns, rows = costs.shape[1:]
    padded = np.zeros((columns + 2, rows + 2))
    speeds = np.empty((5, rows))
    share = chain.step / chain.spacing
    price = chain.step * chain.effort_weight
    for k in range(len(costs) - 2, -1, -1):
        _pad(chain, values[k + 1], padded)
        for c in range(columns):
            _speeds(chain, padded, c, speeds)
            left = padded[c]
            here = padded[c + 1]
            right = padded[c + 2]
            out = values[k, c]
            for r in range(rows):
                w = here[r + 1]
                across = speeds[WEST, r] * (left[r + 1] - w) + speeds[EAST, r] * (right[r + 1] - w)
                along = speeds[SOUTH, r] * (here[r] - w) + speeds[NORTH, r] * (here[r + 2] - w)
                out[r] += w + share * (across + along) + price * speeds[EFFORT, r]
    return values


@compiled
def forward(chain: Chain, values: Floats, start: Floats) -> Floats:
    """ρ: the density that flows down w from `start`."""
    densities = np.empty_like(values)
    columns, rows = start.shape
    padded = np.zeros((columns + 2, rows + 2))
    speeds = np.empty((5, rows))
    hops = np.zeros((4, columns + 2, rows + 2))  # The mass that leaves each node in each direction.
    share = chain.step / chain.spacing
    for c in range(columns):
        for r in range(rows):
            densities[0, c, r] = start[c, r]
    for k in range(len(values) - 1):
        _pad(chain, values[k + 1], padded)
        for c in range(columns):
            _speeds(chain, padded, c, speeds)
            for way in range(4):
                for r in range(rows):
                    hops[way, c + 1, r + 1] = densities[k, c, r] * share * speeds[way, r]
        # What leaves the grid comes in at the far side, or else bounces back.
        for r in range(1, rows + 1):
            west, east = hops[WEST, 1, r], hops[EAST, columns, r]
            hops[EAST, 0, r] = east if chain.periodic else west
            hops[WEST, columns + 1, r] = west if chain.periodic else east
        for c in range(1, columns + 1):
            south, north = hops[SOUTH, c, 1], hops[NORTH, c, rows]
            hops[NORTH, c, 0] = north if chain.periodic else south
            hops[SOUTH, c, rows + 1] = south if chain.periodic else north
        for c in range(columns):
            for r in range(rows):
                i, j = c + 1, r + 1
                leaving = hops[WEST, i, j] + hops[EAST, i, j] + hops[SOUTH, i, j] + hops[NORTH, i, j]
                coming = hops[WEST, c + 2, j] + hops[EAST, c, j] + hops[SOUTH, i, r + 2] + hops[NORTH, i, r]
                densities[k + 1, c, r] = densities[k, c, r] - leaving + coming
    return densities


@compiled
def velocities(chain: Chain, value: Floats) -> Floats:
    """u = −∇w/α within the limit, as (columns, rows, 2)."""
    columns, rows = value.shape
    padded = np.zeros((columns + 2, rows + 2))
    speeds = np.empty((5, rows))
    field = np.empty((columns, rows, 2))
    _pad(chain, value, padded)
    for c in range(columns):
        _speeds(chain, padded, c, speeds)
        for r in range(rows):
            field[c, r, 0] = speeds[EAST, r] - speeds[WEST, r]
            field[c, r, 1] = speeds[NORTH, r] - speeds[SOUTH, r]
    return field


@in_place
def _pad(chain: Chain, value: Floats, padded: Floats) -> None:
    """Copy w inside a rim of ghost nodes."""
    columns, rows = value.shape
    for c in range(columns):
        for r in range(rows):
            padded[c + 1, r + 1] = value[c, r]
        first, last = value[c, 0], value[c, rows - 1]
        padded[c + 1, 0], padded[c + 1, rows + 1] = (last, first) if chain.periodic else (first, last)
    for r in range(rows):
        first, last = value[0, r], value[columns - 1, r]
        padded[0, r + 1], padded[columns + 1, r + 1] = (last, first) if chain.periodic else (first, last)


@in_place
def _speeds(chain: Chain, padded: Floats, c: int, speeds: Floats) -> None:
    """For one column, the best q to the west, east, south and north, and then their effort, ½|u|²."""
    left = padded[c]
    here = padded[c + 1]
    right = padded[c + 2]
    gain = 1 / (chain.effort_weight * chain.spacing)
    top = chain.max_speed
    spread = chain.diffusion / chain.spacing
    rows = speeds.shape[1]
    for r in range(rows):
        w = here[r + 1]
        speeds[WEST, r], speeds[EAST, r] = gain * (w - left[r + 1]), gain * (w - right[r + 1])
        speeds[SOUTH, r], speeds[NORTH, r] = gain * (w - here[r]), gain * (w - here[r + 2])
        speeds[EFFORT, r] = 0.0
    if chain.box_constraint:
        # Central differences while no rate is negative, and upwind ones beyond: Spalding's hybrid scheme.
        for way in range(4):
            for r in range(rows):
                fall = min(max(speeds[way, r], -top), top)
                q = speeds[way, r] = max(spread + fall / 2, fall, 0.0)
                speeds[EFFORT, r] += (q - spread) ** 2 - max(q - 2 * spread, 0.0) ** 2 / 2
    else:
        # Upwind differences alone. They let the limit be a disc, and T is slight in this profile anyway.
        for r in range(rows):
            west, east = max(speeds[WEST, r], 0.0), max(speeds[EAST, r], 0.0)
            south, north = max(speeds[SOUTH, r], 0.0), max(speeds[NORTH, r], 0.0)
            square = west**2 + east**2 + south**2 + north**2
            scale = top / max(math.sqrt(square), top)
            speeds[WEST, r], speeds[EAST, r] = spread + scale * west, spread + scale * east
            speeds[SOUTH, r], speeds[NORTH, r] = spread + scale * south, spread + scale * north
            speeds[EFFORT, r] = scale**2 * square / 2
