"""A room's target, cut into sectors that each have the mass of a whole number of robots.

Power cells even out their masses only through the borders that they share. That takes very long across the
gap between two sites, or along a chain of many cells. So a robot first chooses a sector, and then shares that
alone with the few others who chose it.
"""

from functools import cached_property

import numpy as np
from scipy.spatial import Delaunay, KDTree
from scipy.spatial.distance import cdist

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.planning.assignment import RoomContext
from sparseswarm.planning.bisection import longest_axis
from sparseswarm.planning.cells.cell_goal import Places
from sparseswarm.planning.cells.cell_search import SampleGraph
from sparseswarm.planning.goal_projection import EDGE_PENALTY
from sparseswarm.planning.shortest_paths import path_lengths
from sparseswarm.planning.target_parts import parts_of
from sparseswarm.world.world import Samples

MAX_SITES = 8
SECTOR_ROBOTS = 10  # A site is halved until no piece has more robots than this,
MAX_HALVINGS = 4  # or until the pieces are as small as this many halvings make the whole.
LANDMARKS = 24  # In all. A robot's distance from a sector is that from the nearest of its landmarks.


class Sector:
    """`room` is where its robots' paths are measured."""

    def __init__(self, room: RoomContext, samples: Samples, exposure: Floats, robots: int) -> None:
        self.room = room
        self.samples = samples
        self.robots = robots
        masses = samples.weights / samples.weights.sum()
        penalties = EDGE_PENALTY * exposure * samples.steps
        self.centre = int(self.nearest((masses @ samples.points)[None])[0])  # A sample.
        self.places = Places(samples.points, masses, samples.densities, samples.steps, penalties)

    @cached_property
    def graph(self) -> SampleGraph:
        """A triangulation, which also joins the pieces of a sector that has several."""
        points = self.samples.points
        count = len(points)
        if count > 3:  # Jiggled, since the samples may lie on one line.
            first, adjacent = Delaunay(points - points[0], qhull_options="QJ Qbb").vertex_neighbor_vertices
        else:
            first, adjacent = count * np.arange(count + 1), np.tile(np.arange(count), count)
        table = self.room.roadmap.table_by_corners(self.room.confine(points))
        return SampleGraph(self.places.masses, first.astype(np.int64), adjacent.astype(np.int64), table)

    def nearest(self, points: Floats) -> Ints:
        return np.asarray(cdist(points, self.samples.points).argmin(axis=1))

    def landmarks(self, count: int) -> Floats:
        """The samples that are nearest to the centroids of so many equal pieces."""
        points, weights = self.samples.points, self.samples.weights
        pieces = _halved(self.samples, np.arange(len(points)), count, 1)
        centroids = [np.average(points[rows], axis=0, weights=weights[rows]) for rows, _ in pieces]
        return np.resize(points[cdist(centroids, points).argmin(axis=1)], (count, 2))


def sectors_of(context: RoomContext, samples: Samples, robots: int) -> list[Sector]:
    """Each site gets its share of the robots. The largest remainders are rounded up."""
    parts = parts_of(samples)
    sites = parts.labels
    # What lies in a hollow pillar, or just behind a wall, is served from the nearest place outside.
    if (inside := (context.confine(samples.points) == samples.points).all(axis=1)).any():
        nearest = KDTree(samples.points[inside]).query(samples.points)[1]
        sites = np.unique(sites[inside], return_inverse=True)[1][nearest]
    if sites.max() >= (most := min(robots, MAX_SITES)):
        sites = np.unique(_merged(context, samples, sites, most), return_inverse=True)[1][sites]
    shares = np.round(robots * np.bincount(sites, samples.weights) / samples.weights.sum(), 6)
    counts = np.floor(shares).astype(np.int64)
    counts[np.argsort(counts - shares, kind="stable")[: robots - counts.sum()]] += 1
    largest = max(SECTOR_ROBOTS, -(-robots // 2**MAX_HALVINGS))
    return [
        Sector(context, Samples(*(column[rows] for column in samples)), parts.exposure[rows], count)
        for site in np.flatnonzero(counts)
        for rows, count in _halved(samples, np.flatnonzero(sites == site), int(counts[site]), largest)
    ]


def _merged(context: RoomContext, samples: Samples, labels: Ints, most: int) -> Ints:
    """Each part's site. The nearest and lightest are merged by Ward's method, with the lengths of paths."""
    masses = np.bincount(labels, samples.weights).astype(float)
    sums = [np.bincount(labels, samples.weights * axis) for axis in samples.points.T]
    centres = context.confine(np.column_stack(sums) / masses[:, None])
    squares = path_lengths(context.roadmap.table_by_corners(centres), centres) ** 2
    costs = squares * np.outer(masses, masses) / np.add.outer(masses, masses)
    np.fill_diagonal(costs, np.inf)
    sites = np.arange(len(masses))
    for _ in range(len(masses) - most):
        a, b = np.unravel_index(costs.argmin(), costs.shape)
        joined = (masses[a] + masses) * costs[a] + (masses[b] + masses) * costs[b] - masses * costs[a, b]
        costs[a] = costs[:, a] = joined / (masses[a] + masses[b] + masses)
        costs[b] = costs[:, b] = np.inf
        masses[a] += masses[b]
        sites[sites == b] = a
    return sites


def _halved(samples: Samples, rows: Ints, shares: int, largest: int) -> list[tuple[Ints, int]]:
    """These samples, cut across their longest axis until each piece has at most `largest` of the `shares`."""
    if shares <= largest or len(rows) < 2:
        return [(rows, shares)]
    weights = samples.weights[rows]
    dx, dy = (samples.points[rows] - np.average(samples.points[rows], axis=0, weights=weights)).T
    angle = longest_axis(weights @ (dx * dx), weights @ (dy * dy), weights @ (dx * dy))
    order = np.argsort(dx * np.cos(angle) + dy * np.sin(angle), kind="stable")
    half = shares // 2
    cut = 1 + np.abs(weights[order].cumsum()[:-1] - weights.sum() * half / shares).argmin()
    near, far = np.split(rows[order], [cut])
    return _halved(samples, near, half, largest) + _halved(samples, far, shares - half, largest)
