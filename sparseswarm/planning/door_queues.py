"""Queues at narrow passages. A robot takes a longer path where that saves it more time in waiting.

A robot d metres from a passage, with n others ahead of it, waits until n·headway − d metres could have been
driven. Waits are in metres, so that they add to the lengths of paths.
"""

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm._util.jit import in_place, inner
from sparseswarm.control.params import Limits
from sparseswarm.planning.shortest_paths import DIRECT, Paths, shortest_path
from sparseswarm.planning.visibility_graph import PathTable, Roadmap, grazes
from sparseswarm.world.distance_queries import Outlines, crosses, length

BINS = 48  # Of the distance to a corner, each as long as a robot is wide.
MAX_LANES = 8  # No queue forms at a passage that is wider than so many robots.
MIN_SAVING = 3.0  # In headways. A smaller saving is lost in leaving the queue.
BLEND = 0.2  # The weight of the newest count. Robots that all switched at once would all switch back.


class DoorQueues:
    def __init__(self, roadmap: Roadmap, limits: Limits) -> None:
        self._width = 2 * (limits.radius + limits.margin)
        seconds = 2 / limits.cbf_gain + limits.max_lag / 2
        self._headway = self._width + limits.queue_gap + limits.max_speed * seconds
        lanes = np.zeros(len(roadmap.corners))
        _count_lanes(roadmap.sight, roadmap.room, roadmap.corners, self._width, lanes)
        # A passage has a corner on either side, and each has half of its lanes.
        self._headways = np.where(lanes < MAX_LANES, 2 * self._headway / lanes, 0.0)
        self._narrow = bool(self._headways.any())
        self._queues = np.zeros((len(lanes), BINS))  # [corner, bin]: the headways of all that are nearer.

    def reroute(self, table: PathTable, starts: Floats, paths: Paths) -> None:
        """Change the shortest `paths` for the quickest, and count the queues that those make."""
        if self._narrow:
            saving = MIN_SAVING * self._headway
            counts = np.zeros(self._queues.shape)
            _reroute(table, starts, paths, self._queues, self._headways, self._width, saving, counts)


@in_place
def _count_lanes(sight: Outlines, room: int, corners: Floats, width: float, lanes: Floats) -> None:
    """How many robots fit abreast, straight out from each corner."""
    for c in range(len(corners)):
        x, y = corners[c, 0], corners[c, 1]
        dx, dy = corners[c, 2] + corners[c, 4], corners[c, 3] + corners[c, 5]
        step = -width / length(dx, dy)
        lanes[c] = 1
        while lanes[c] < MAX_LANES and not crosses(
            sight, room, x, y, x + lanes[c] * step * dx, y + lanes[c] * step * dy
        ):
            lanes[c] += 1


@in_place
def _reroute(
    table: PathTable,
    starts: Floats,
    paths: Paths,
    queues: Floats,
    headways: Floats,
    width: float,
    saving: float,
    counts: Floats,
) -> None:
    goals, lengths, firsts, lasts = paths
    for n in range(len(starts)):
        x, y = starts[n, 0], starts[n, 1]
        best = lengths[n] + _wait(table, x, y, firsts[n], lasts[n], queues, width, 0.0) - saving
        for corner in range(len(table.corners) if best > lengths[n] else 0):
            if grazes(table.corners, corner, table.corners[corner, 0] - x, table.corners[corner, 1] - y):
                path = shortest_path(table, x, y, goals[n], table.every_corner[corner : corner + 1], False)
                if path[1] != DIRECT and path[0] < best:
                    cost = path[0] + _wait(table, x, y, path[1], path[2], queues, width, 0.0)
                    if cost < best:
                        best = cost
                        lengths[n], firsts[n], lasts[n] = path
        _wait(table, x, y, firsts[n], lasts[n], counts, width, 1.0)
    for corner in range(len(queues)):
        nearer = 0.0
        for place in range(BINS):
            queues[corner, place] += BLEND * (nearer * headways[corner] - queues[corner, place])
            nearer += counts[corner, place]


@inner
def _wait(
    table: PathTable, x: float, y: float, corner: int, leg: int, queues: Floats, width: float, joining: float
) -> float:
    """The longest wait at any corner of a path. It also adds `joining` to each of those queues."""
    gone = wait = 0.0
    while corner >= 0:
        gone += length(table.corners[corner, 0] - x, table.corners[corner, 1] - y)
        x, y = table.corners[corner, 0], table.corners[corner, 1]
        place = min(int(gone / width), BINS - 1)
        wait = max(wait, queues[corner, place] - gone)
        queues[corner, place] += joining
        corner = table.onward[table.leg_sources[leg], corner]
    return wait
