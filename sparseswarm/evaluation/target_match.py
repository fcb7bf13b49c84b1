"""How well a swarm matches its target, by the 2-Wasserstein distance."""

from typing import NamedTuple

import numpy as np
import ot

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.evaluation.target_reach import Reach, reach_of
from sparseswarm.planning.bisection import longest_axis
from sparseswarm.planning.goal_placement import place_goals
from sparseswarm.planning.size_classes import MAX_FOR_TRANSPORT
from sparseswarm.run import Run
from sparseswarm.world.world import Samples, World

GOOD_MATCH = 1.15  # The largest match ratio that counts as a match.
SAMPLES = 3000
MAX_EXACT = 1000  # Robots. More are matched in blocks.
BLOCK = 250  # Robots.
ROUGH_BLOCK = 80  # Twice as quick, and good enough for a plot.


class Match(NamedTuple):
    distance: float  # The 2-Wasserstein distance from the robots to the target, in metres.
    ratio: float  # The same, over that of the best placement of as many points that the planner finds.


class MatchBaseline(NamedTuple):
    """A target, and how near to it a number of robots can come. It can cost more than a run does."""

    reach: Reach
    best: float

    @property
    def samples(self) -> Samples:
        return self.reach.samples

    def match(self, positions: Floats) -> Match:
        distance = transport_distance(self.samples, positions)
        return Match(distance, distance / max(self.best, 1e-300))


def baseline_of(
    world: World, count: int, t: float, positions: Floats | None = None, serving: Bools | None = None
) -> MatchBaseline | None:
    """None when there is no target in free space. Reach is judged from `positions`, or else the starts.

    `serving` says whose the positions are, if they are not of all the robots.
    """
    samples = world.samples(t, max(SAMPLES, 4 * count))
    if not len(samples.points):
        return None
    scenario = world.scenario
    positions = scenario.robots.positions if positions is None else positions
    reach = reach_of(scenario, samples, positions, t, serving)
    goals, _ = place_goals(reach.samples, count, lambda goals: goals)
    return MatchBaseline(reach, transport_distance(reach.samples, goals))


def match_of(world: World, positions: Floats, t: float) -> Match | None:
    """Of (N, 2) positions in metres, in the world frame, with the target at time t."""
    baseline = baseline_of(world, len(positions), t, positions)
    return baseline.match(positions) if baseline else None


def matched_at(run: Run, baseline: MatchBaseline, final: Match) -> float | None:
    """The time from which the swarm matches its last target, by bisection. None if it ends unmatched.

    A large swarm gets rough distances, scaled so that the last is right.
    """
    if final.ratio > GOOD_MATCH:
        return None
    ends = run.positions[-1, run.serving]
    rough = len(ends) > MAX_FOR_TRANSPORT
    distance = transport_distance(baseline.samples, ends, rough) if rough else final.distance
    limit = GOOD_MATCH * distance / final.ratio if rough else GOOD_MATCH * baseline.best
    bounds = DistanceBounds(baseline.samples, rough)
    bounds.known.append((ends, distance))
    early = 0
    late = len(run.times) - 1
    while late - early > 1:
        middle = (early + late) // 2
        if bounds.within(run.positions[middle, run.serving], limit):
            late = middle
        else:
            early = middle
    return round(float(run.times[late]), 6)


class DistanceBounds:
    """Spares a transport wherever a bound on the distance settles the question."""

    def __init__(self, samples: Samples, rough: bool) -> None:
        self._samples = samples
        self._rough = rough
        self._centre = samples.weights @ samples.points
        self.known: list[tuple[Floats, float]] = []  # Positions, and their distance.

    def within(self, positions: Floats, limit: float) -> bool:
        if np.linalg.norm(positions.mean(axis=0) - self._centre) > limit:
            return False
        for others, distance in self.known:  # The triangle inequality.
            if np.sqrt(((positions - others) ** 2).sum(axis=1).mean()) < abs(distance - limit):
                return distance <= limit
        distance = transport_distance(self._samples, positions, self._rough)
        self.known.append((positions, distance))
        return distance <= limit


def transport_distance(samples: Samples, positions: Floats, rough: bool = False) -> float:
    """Exact up to a thousand robots, unless `rough`. Blocks take linear time, and err a little high."""
    most = ROUGH_BLOCK if rough else BLOCK if len(positions) > MAX_EXACT else MAX_EXACT
    return float(np.sqrt(_cost(samples.points, samples.weights, positions, most)))


def _cost(points: Floats, weights: Floats, positions: Floats, most: int) -> float:
    """The mean squared distance. Too many robots are cut in two, and the mass is cut likewise."""
    weights = weights / weights.sum()
    count = len(positions)
    centre = weights @ points
    points = points - centre
    positions = positions - centre
    if count <= most:
        costs = ot.dist(positions, points)
        scale = costs.max() or 1.0
        return scale * ot.emd2(np.full(count, 1 / count), weights, costs / scale, numItermax=10**8)
    x, y = points.T
    angle = longest_axis(weights @ (x * x), weights @ (y * y), weights @ (x * y))
    axis = np.array([np.cos(angle), np.sin(angle)])
    halves = np.split(positions[np.argsort(positions @ axis)], [count // 2])
    order = np.argsort(points @ axis)
    points = points[order]
    weights = weights[order]
    near = np.clip(count // 2 / count - (weights.cumsum() - weights), 0, weights)
    return sum(
        len(half) / count * _cost(points[part > 0], part[part > 0], half, most)
        for half, part in zip(halves, (near, weights - near), strict=True)
    )
