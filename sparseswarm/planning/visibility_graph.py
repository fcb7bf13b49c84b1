"""Exact shortest paths in one room. They bend only at the corners that jut into it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import compiled, inner
from sparseswarm.planning.free_space import FreeSpace
from sparseswarm.world.distance_queries import Outlines, crosses, length

DIRECT = -1  # In place of a corner, for a path that needs none.


class Fields(NamedTuple):
    """The way to each site from every corner."""

    goals: Floats
    distances: Floats  # (corners, sites)
    onward: Ints  # (sites, corners): the next corner, or the number of corners and up for the site.


class Roadmap:
    def __init__(self, space: FreeSpace, room: int) -> None:
        self.sight = space.sight
        self.room = room
        turns = []
        for ring in space.rings[room]:
            before, after = np.roll(ring, 1, axis=0) - ring, np.roll(ring, -1, axis=0) - ring
            jutting = before[:, 0] * after[:, 1] < before[:, 1] * after[:, 0]
            sides = [side / np.linalg.norm(side, axis=1, keepdims=True) for side in (before, after)]
            turns.append(np.hstack([ring, *sides])[jutting])
        self.corners = np.concatenate(turns)  # x, y, and the unit vectors along its two walls
        self._links = self.linked(self.corners, are_corners=True)
        self._links += self._links.T

    @cached_property
    def between_corners(self) -> tuple[Floats, Ints]:
        """[to, from]: the walking distance between any two corners, and the next corner on the way."""
        distances, onward = dijkstra(self._links, return_predecessors=True)
        return distances, onward.astype(np.int64)

    def fields(self, goals: Floats) -> Fields:
        corners = len(self.corners)
        if not corners:
            return Fields(goals, np.empty((0, len(goals))), np.empty((len(goals), 0), np.int64))
        entries = self.linked(goals)
        graph = sparse.vstack([self._links, entries], format="csr")
        graph.resize(graph.shape[0], graph.shape[0])
        distances, onward = dijkstra(graph, indices=corners + np.arange(len(goals)), return_predecessors=True)
        return Fields(goals, distances[:, :corners].T.copy(), onward[:, :corners].astype(np.int64))

    def walks(self, starts: Floats, fields: Fields) -> tuple[Floats, Ints]:
        """The walking distance from each start to each site, and the first corner on the way."""
        return _walks(self.sight, self.room, self.corners, starts, fields)

    def path(self, corner: int, goal: int, fields: Fields) -> list[Floats]:
        """The points from a first corner on to a site."""
        points = []
        while 0 <= corner < len(self.corners):
            points.append(self.corners[corner, :2])
            corner = fields.onward[goal, corner]
        return [*points, fields.goals[goal]]

    def linked(self, points: Floats, are_corners: bool = False) -> sparse.csr_matrix:
        """[point, corner]: the length of each line that a shortest path could take between them."""
        links = _links(self.sight, self.room, self.corners, points, are_corners)
        return sparse.csr_matrix(links, shape=(len(points), len(self.corners)))


@inner
def grazes(corners: Floats, corner: int, dx: float, dy: float) -> bool:
    """Whether a line through a corner leaves both of its walls on one side, as a taut string would."""
    before = dx * corners[corner, 3] - dy * corners[corner, 2]
    after = dx * corners[corner, 5] - dy * corners[corner, 4]
    return before * after >= 0 or min(abs(before), abs(after)) <= 1e-4 * length(dx, dy)


@compiled
def _links(
    sight: Outlines, room: int, corners: Floats, points: Floats, are_corners: bool
) -> tuple[Floats, Ints, Ints]:
    """The taut, clear lines from each point to the corners, as the three arrays of a CSR matrix."""
    lengths, ends = [0.0][:0], [0][:0]  # Empty lists whose types numba can tell.
    starts = np.zeros(len(points) + 1, np.int64)
    for n in range(len(points)):
        x, y = points[n, 0], points[n, 1]
        for corner in range(n if are_corners else len(corners)):
            dx, dy = corners[corner, 0] - x, corners[corner, 1] - y
            taut = grazes(corners, corner, dx, dy) and (not are_corners or grazes(corners, n, dx, dy))
            if taut and not crosses(sight, room, x, y, corners[corner, 0], corners[corner, 1]):
                lengths.append(max(length(dx, dy), 1e-300))  # A zero would mean no link.
                ends.append(corner)
        starts[n + 1] = len(ends)
    return np.array(lengths), np.array(ends), starts


@compiled
def _walks(
    sight: Outlines, room: int, corners: Floats, starts: Floats, fields: Fields
) -> tuple[Floats, Ints]:
    goals = fields.goals
    lengths, ends, rows = _links(sight, room, corners, starts, False)
    walks = np.full((len(starts), len(goals)), np.inf)
    first = np.full((len(starts), len(goals)), DIRECT)
    for n in range(len(starts)):
        for link in range(rows[n], rows[n + 1]):
            for goal in range(len(goals)):
                walk = lengths[link] + fields.distances[ends[link], goal]
                if walk < walks[n, goal]:
                    walks[n, goal] = walk
                    first[n, goal] = ends[link]
        x, y = starts[n, 0], starts[n, 1]
        for goal in range(len(goals)):
            if walks[n, goal] == np.inf or not crosses(sight, room, x, y, goals[goal, 0], goals[goal, 1]):
                walks[n, goal] = length(goals[goal, 0] - x, goals[goal, 1] - y)
                first[n, goal] = DIRECT
    return walks, first
