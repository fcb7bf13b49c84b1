"""How well a swarm matches its target."""

from typing import NamedTuple

import numpy as np
import ot

from sparseswarm.arrays import Floats
from sparseswarm.guidance.sites import MOST_FOR_TRANSPORT, placed
from sparseswarm.world.world import Samples, World

SAMPLES = 3000
MOST_ROBOTS = 5 * MOST_FOR_TRANSPORT  # Beyond this the transport would take longer than the run.


class Match(NamedTuple):
    distance: float  # The 2-Wasserstein distance from the robots to the target, in metres.
    ratio: float  # The same, over that of the best placement of as many points that Lloyd's method finds.


def match_of(world: World, positions: Floats, t: float) -> Match | None:
    """None when there is no target in free space, or too many robots to compare."""
    count = len(positions)
    if count > MOST_ROBOTS or not len((samples := world.samples(t, max(SAMPLES, 4 * count))).points):
        return None
    best, _ = placed(samples, count, lambda sites: sites)
    distance = transport_distance(samples, positions)
    return Match(distance, distance / max(transport_distance(samples, best), 1e-300))


def transport_distance(samples: Samples, positions: Floats) -> float:
    origin = samples.points[0]
    costs = ot.dist(positions - origin, samples.points - origin)
    scale, shares = costs.max() or 1.0, np.full(len(positions), 1 / len(positions))
    return float(np.sqrt(scale * ot.emd2(shares, samples.weights, costs / scale, numItermax=10**8)))
