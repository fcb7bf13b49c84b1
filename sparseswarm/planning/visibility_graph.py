"""The visibility graph of one room. Shortest paths bend only at the corners that jut into it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import in_place, inner
from sparseswarm.planning.free_space import FreeSpace
from sparseswarm.world.distance_queries import Outlines, crosses, length, successors

NOT_CORNERS = -1


class PathTable(NamedTuple):
    """The shortest paths from every corner to some sources, and the last legs from sources to goals.

    For a few goals, the sources are the goals themselves. For thousands, they are the corners.
    """

    sight: Outlines
    room: int
    corners: Floats
    every_corner: Ints
    goals: Floats
    distances: Floats  # [corner, source], in metres.
    onward: Ints  # [source, corner]: the next corner on the path, or a negative number after the last.
    first_legs: Ints  # The last legs to goal g are those from `first_legs[g]` up to `first_legs[g + 1]`.
    leg_sources: Ints
    leg_lengths: Floats


class Roadmap:
    def __init__(self, space: FreeSpace, room: int, wider: "Roadmap | None" = None) -> None:
        """`wider` is the roadmap of a room that holds this one. Only its links can join its corners."""
        self.sight = space.sight
        self.room = room
        points = np.concatenate(space.rings[room])
        following = successors(space.rings[room])
        before, after = points[np.argsort(following)] - points, points[following] - points
        jutting = before[:, 0] * after[:, 1] < before[:, 1] * after[:, 0]
        sides = [side / np.linalg.norm(side, axis=1, keepdims=True) for side in (before, after)]
        self.corners = np.hstack([points, *sides])[jutting]  # x, y, and the unit vectors along its two walls
        known = self._inherit(wider) if wider else sparse.csr_matrix((0, 0))
        fresh = self.linked(self.corners[known.shape[0] :], known.shape[0])
        known.resize(known.shape[0], len(self.corners))
        self._links = sparse.vstack([known, fresh], format="csr")
        self._links += self._links.T

    def table_by_goals(self, goals: Floats) -> PathTable:
        """It takes one search for each goal."""
        corners = len(self.corners)
        each = np.arange(len(goals) + 1)
        distances = np.empty((len(goals), 0))
        onward = np.empty((len(goals), 0), np.int64)
        if corners:
            graph = sparse.vstack([self._links, self.linked(goals)], format="csr")
            graph.resize(graph.shape[0], graph.shape[0])
            distances, onward = dijkstra(graph, indices=corners + each[:-1], return_predecessors=True)
        onward = np.where(onward < corners, onward, -1)[:, :corners].astype(np.int64)
        return self._table(goals, distances[:, :corners].T.copy(), onward, each, each, np.zeros(len(goals)))

    def table_by_corners(self, goals: Floats) -> PathTable:
        """It takes one search for each corner, once, however many goals there are and however they move."""
        legs = self.linked(goals)
        first_legs = legs.indptr.astype(np.int64)
        return self._table(
            goals, *self._between_corners, first_legs, legs.indices.astype(np.int64), legs.data
        )

    def _inherit(self, wider: "Roadmap") -> sparse.csr_matrix:
        """Put first the corners that `wider` has too. Returns the links among them that are still clear."""
        distances, theirs = wider._corner_tree.query(self.corners, distance_upper_bound=1e-9)
        shared = np.isfinite(distances)
        self.corners = np.concatenate([self.corners[shared], self.corners[~shared]])
        links = sparse.tril(wider._links[theirs[shared]][:, theirs[shared]], format="coo")
        _cut_blocked(
            self.sight, self.room, self.corners, links.row.astype(int), links.col.astype(int), links.data
        )
        links.eliminate_zeros()
        return links.tocsr()

    @cached_property
    def _corner_tree(self) -> KDTree:
        return KDTree(self.corners)

    @cached_property
    def _between_corners(self) -> tuple[Floats, Ints]:
        distances, onward = dijkstra(self._links, return_predecessors=True)
        return distances, onward.astype(np.int64)

    def _table(self, *arrays: Any) -> PathTable:
        return PathTable(self.sight, self.room, self.corners, np.arange(len(self.corners)), *arrays)

    def linked(self, points: Floats, first: int = NOT_CORNERS) -> sparse.csr_matrix:
        """[point, corner]: the length of each line that a shortest path could take between them.

        If the points are the corners from `first` on, each is linked only to those before it.
        """
        starts = np.zeros(len(points) + 1, np.int64)
        ends = np.empty(len(self.corners) + 8 * len(points), np.int64)
        done = 0
        while (done := _link(self.sight, self.room, self.corners, points, first, done, starts, ends)) < len(
            points
        ):
            ends = np.tile(ends, 2)
        ends = ends[: starts[-1]]
        dx, dy = (self.corners[ends, :2] - points[:, :2].repeat(np.diff(starts), axis=0)).T
        lengths = np.maximum(np.sqrt(dx * dx + dy * dy), 1e-300)  # A zero would mean no link.
        return sparse.csr_matrix((lengths, ends, starts), shape=(len(points), len(self.corners)))


@inner
def grazes(corners: Floats, corner: int, dx: float, dy: float) -> bool:
    """Whether a line through a corner leaves both of its walls on one side, as a taut string would."""
    before = dx * corners[corner, 3] - dy * corners[corner, 2]
    after = dx * corners[corner, 5] - dy * corners[corner, 4]
    return before * after >= 0 or min(abs(before), abs(after)) <= 1e-4 * length(dx, dy)


@inner
def visible_corners(
    sight: Outlines, room: int, corners: Floats, x: float, y: float, own: int, found: Ints
) -> int:
    """Fill `found` with the corners that a taut, clear line from (x, y) reaches, and return their number.

    If that point is the corner `own`, only the corners before it count.
    """
    count = 0
    for corner in range(len(corners) if own == NOT_CORNERS else own):
        cx, cy = corners[corner, 0], corners[corner, 1]
        taut = grazes(corners, corner, cx - x, cy - y) and (
            own == NOT_CORNERS or grazes(corners, own, cx - x, cy - y)
        )
        if taut and not crosses(sight, room, x, y, cx, cy):
            found[count] = corner
            count += 1
    return count


@in_place
def _link(
    sight: Outlines,
    room: int,
    corners: Floats,
    points: Floats,
    first: int,
    begin: int,
    starts: Ints,
    ends: Ints,
) -> int:
    """The links of each point from `begin` on. Returns the first for which `ends` may be too short."""
    for n in range(begin, len(points)):
        if starts[n] + len(corners) > len(ends):
            return n
        own = NOT_CORNERS if first == NOT_CORNERS else first + n
        found = visible_corners(sight, room, corners, points[n, 0], points[n, 1], own, ends[starts[n] :])
        starts[n + 1] = starts[n] + found
    return len(points)


@in_place
def _cut_blocked(
    sight: Outlines, room: int, corners: Floats, starts: Ints, ends: Ints, lengths: Floats
) -> None:
    for n in range(len(lengths)):
        a, b = starts[n], ends[n]
        if crosses(sight, room, corners[a, 0], corners[a, 1], corners[b, 0], corners[b, 1]):
            lengths[n] = 0.0
