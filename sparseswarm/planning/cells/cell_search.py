"""The search for a power cell: the samples p where d(x_i, p)² − w_i is lower than any other robot's.

d is the length of the shortest path. A sample's *price* is d(x_i, p)² less the lowest bid of the others, and
robot i wins it if w_i is above that. So the weight that wins a given mass is a quantile of the prices.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import compiled, inner
from sparseswarm.planning.cells.gossip import MAX_RIVALS
from sparseswarm.planning.shortest_paths import shortest_path
from sparseswarm.planning.visibility_graph import NOT_CORNERS, PathTable, visible_corners
from sparseswarm.world.distance_queries import crosses, length

PROBES = 16  # Samples from all over the sector that a search also starts from, in turn.
OVERSEARCH = 1.2  # Times the share, since the search does not meet the samples quite in order.


class SampleGraph(NamedTuple):
    """A sector's samples. Sample s adjoins those from `adjacent[first[s]]` up to `adjacent[first[s + 1]]`."""

    masses: Floats  # They sum to 1.
    first: Ints
    adjacent: Ints
    table: PathTable  # To the nearest place to each where a robot can stand.


@compiled
def cheapest_cell(
    graph: SampleGraph, bidders: Floats, share: float, last: Ints, turn: int
) -> tuple[Ints, float, float, Ints]:
    """The cheapest samples that make up bidder 0's `share`, the weights for once and twice it, and rivals.

    `bidders` has rows of x, y and w. The search spreads from the `last` cell, cheapest first, so its time
    depends on the size of the cell and not of the target.
    """
    count = len(graph.masses)
    table = graph.table
    lowest = np.full(count, -1)  # Of the other bidders, at each sample that has been priced.
    visible = np.empty((len(bidders), 1 + len(table.corners)), np.int64)
    for n in range(len(bidders)):
        visible[n, 0] = -1
    fresh = np.empty(len(last) + PROBES, np.int64)
    for n in range(len(fresh)):
        fresh[n] = last[n] if n < len(last) else ((n - len(last)) * count // PROBES + 7 * turn) % count
    frontier = [(0.0, 0)][:0]  # Empty heaps whose types numba can tell.
    priced = [(0.0, 0)][:0]
    rival = 0
    mass = 0.0
    cheapest = np.inf
    while True:
        for n in range(len(fresh)):
            sample = int(fresh[n])
            if lowest[sample] < 0:
                rival, price = _price(table, bidders, visible, sample, rival)
                lowest[sample] = rival
                heappush(frontier, (price, sample))
                heappush(priced, (price, sample))
        if not frontier or mass > OVERSEARCH * share:
            break
        price, sample = heappop(frontier)
        mass = graph.masses[sample] + mass * (price >= cheapest)  # It counts from the bottom of a descent.
        cheapest = min(cheapest, price)
        rival = lowest[sample]
        fresh = graph.adjacent[graph.first[sample] : graph.first[sample + 1]]

    cell = np.empty(len(priced), np.int64)
    votes = np.zeros(len(bidders), np.int64)
    size = 0
    mass = weight = middle = 0.0
    while priced and mass < 2 * share:
        price, sample = heappop(priced)
        votes[lowest[sample]] += 1
        if middle < share:  # The quantile is linear between the middles of the samples' masses.
            reach = mass + graph.masses[sample] / 2
            weight += (price - weight) * (min((share - middle) / (reach - middle), 1.0) if size else 1.0)
            middle = reach
        if mass < share:
            cell[size] = sample
            size += 1
        mass += graph.masses[sample]
    rivals = np.empty(MAX_RIVALS, np.int64)
    return cell[:size], weight, price, rivals[: _most_voted(votes, rivals)]


@inner
def _most_voted(votes: Ints, rivals: Ints) -> int:
    votes[0] = 0
    for found in range(len(rivals)):
        best = 0
        for n in range(len(votes)):
            best = n if votes[n] > votes[best] else best
        if not best:
            return found
        rivals[found] = best
        votes[best] = 0
    return len(rivals)


@inner
def _price(table: PathTable, bidders: Floats, visible: Ints, sample: int, guess: int) -> tuple[int, float]:
    """The lowest of the other bidders, or 0 if there is none, and the price.

    No path is shorter than the straight line, so after a good `guess` few paths need to be found.
    """
    rival = 0
    lowest = np.inf
    own = 0.0
    for turn in range(len(bidders)):
        n = guess if turn == 0 else 0 if turn == guess else turn
        dx, dy = bidders[n, 0] - table.goals[sample, 0], bidders[n, 1] - table.goals[sample, 1]
        if n == 0 or dx * dx + dy * dy - bidders[n, 2] < lowest:
            square = _distance(table, bidders, visible, n, sample) ** 2
            if n == 0:
                own = square
            elif square - bidders[n, 2] < lowest:
                rival = n
                lowest = square - bidders[n, 2]
    return rival, own - lowest if rival else own


@inner
def _distance(table: PathTable, bidders: Floats, visible: Ints, n: int, sample: int) -> float:
    """Row n of `visible` is filled in when first needed, with a count and then the corners in sight."""
    x, y = bidders[n, 0], bidders[n, 1]
    to_x, to_y = table.goals[sample, 0], table.goals[sample, 1]
    if visible[n, 0] < 0:
        if not (len(table.corners) and crosses(table.sight, table.room, x, y, to_x, to_y)):
            return length(to_x - x, to_y - y)
        visible[n, 0] = visible_corners(
            table.sight, table.room, table.corners, x, y, NOT_CORNERS, visible[n, 1:]
        )
    return shortest_path(table, x, y, sample, visible[n, 1 : 1 + visible[n, 0]], True)[0]
