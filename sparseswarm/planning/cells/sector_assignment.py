"""The cheapest assignment of many robots to a few sectors, by successive shortest paths.

scipy's solver knows nothing of places that are alike, and takes tens of times as long. POT's would add over
100 MB to every agent.
"""

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import in_place, inner

TOLERANCE = 1e-12  # Of the largest cost. It keeps rounding from making a cycle look like a gain.


def assigned_sectors(costs: Floats, places: Ints) -> Ints:
    """Each robot's sector, at the least total of `costs[robot, sector]`. There must be `places` for all."""
    sectors = costs.argmin(axis=1)
    count = len(places)
    excess = np.bincount(sectors, minlength=count) - places
    moves = np.empty((count, count)), np.empty((count, count), np.int64)
    paths = np.empty(count), np.empty(count, np.int64)
    _balance(costs / (np.abs(costs).max() or 1.0), sectors, excess, *moves, *paths)
    return np.asarray(sectors)


@in_place
def _balance(
    costs: Floats, sectors: Ints, excess: Ints, tolls: Floats, movers: Ints, lengths: Floats, before: Ints
) -> None:
    """Each robot too many goes, by the cheapest chain of moves, to a sector that has room."""
    count = len(excess)
    for sector in range(count):
        _cheapest_moves(costs, sectors, sector, tolls, movers)
    while True:
        for sector in range(count):
            lengths[sector] = 0.0 if excess[sector] > 0 else np.inf
            before[sector] = -1
        for _ in range(count):  # Bellman and Ford's method, as a move may be a gain.
            shortened = False
            for a in range(count):
                for b in range(count):
                    if lengths[a] + tolls[a, b] < lengths[b] - TOLERANCE:
                        lengths[b] = lengths[a] + tolls[a, b]
                        before[b] = a
                        shortened = True
            if not shortened:
                break
        end = -1
        for sector in range(count):
            if excess[sector] < 0 and before[sector] >= 0 and (end < 0 or lengths[sector] < lengths[end]):
                end = sector
        if end < 0:
            return
        excess[end] += 1
        while before[end] >= 0:
            sectors[movers[before[end], end]] = end
            _cheapest_moves(costs, sectors, end, tolls, movers)
            end = before[end]
        excess[end] -= 1
        _cheapest_moves(costs, sectors, end, tolls, movers)


@inner
def _cheapest_moves(costs: Floats, sectors: Ints, sector: int, tolls: Floats, movers: Ints) -> None:
    """For each other sector, the robot of this one that loses least by going there, and what it loses."""
    for other in range(len(tolls)):
        tolls[sector, other] = np.inf
    for robot in range(len(sectors)):
        if sectors[robot] == sector:
            for other in range(len(tolls)):
                toll = costs[robot, other] - costs[robot, sector]
                if toll < tolls[sector, other]:
                    tolls[sector, other] = toll
                    movers[sector, other] = robot
