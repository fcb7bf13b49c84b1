"""How well a swarm matches its target."""

from typing import NamedTuple

import numpy as np
import ot

from sparseswarm.arrays import Floats
from sparseswarm.guidance.bisection import longest_axis
from sparseswarm.guidance.sites import placed
from sparseswarm.world.world import Samples, World

SAMPLES = 3000
MOST_EXACT, BLOCK = 1000, 250  # More robots than the first are matched in blocks of the second.
ROUGH_BLOCK = 80  # Twice as quick, and good enough for a plot.


class Match(NamedTuple):
    distance: float  # The 2-Wasserstein distance from the robots to the target, in metres.
    ratio: float  # The same, over that of the best placement of as many points that guidance finds.


class Yardstick(NamedTuple):
    """A target, and how near to it a number of robots can come. It can cost more than a run does."""

    samples: Samples
    best: float

    def match(self, positions: Floats) -> Match:
        distance = transport_distance(self.samples, positions)
        return Match(distance, distance / max(self.best, 1e-300))


def yardstick_of(world: World, count: int, t: float) -> Yardstick | None:
    """None when there is no target in free space."""
    samples = world.samples(t, max(SAMPLES, 4 * count))
    if not len(samples.points):
        return None
    sites, _ = placed(samples, count, lambda sites: sites)
    return Yardstick(samples, transport_distance(samples, sites))


def match_of(world: World, positions: Floats, t: float) -> Match | None:
    yardstick = yardstick_of(world, len(positions), t)
    return yardstick.match(positions) if yardstick else None


def transport_distance(samples: Samples, positions: Floats, rough: bool = False) -> float:
    """Exact up to a thousand robots, unless `rough`. Blocks take linear time, and err a little high."""
    most = ROUGH_BLOCK if rough else BLOCK if len(positions) > MOST_EXACT else MOST_EXACT
    return float(np.sqrt(_cost(samples.points, samples.weights, positions, most)))


def _cost(points: Floats, weights: Floats, positions: Floats, most: int) -> float:
    """The mean squared distance. Too many robots are cut in two, and the mass is cut likewise."""
    weights, count = weights / weights.sum(), len(positions)
    centre = weights @ points
    points, positions = points - centre, positions - centre
    if count <= most:
        costs = ot.dist(positions, points)
        scale = costs.max() or 1.0
        return scale * ot.emd2(np.full(count, 1 / count), weights, costs / scale, numItermax=10**8)
    x, y = points.T
    angle = longest_axis(weights @ (x * x), weights @ (y * y), weights @ (x * y))
    axis = np.array([np.cos(angle), np.sin(angle)])
    halves = np.split(positions[np.argsort(positions @ axis)], [count // 2])
    order = np.argsort(points @ axis)
    points, weights = points[order], weights[order]
    near = np.clip(count // 2 / count - (weights.cumsum() - weights), 0, weights)
    return sum(
        len(half) / count * _cost(points[part > 0], part[part > 0], half, most)
        for half, part in zip(halves, (near, weights - near), strict=True)
    )
