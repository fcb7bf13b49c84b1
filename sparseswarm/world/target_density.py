"""The height of each kind of target on a lattice."""

import math
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm._util.jit import compiled
from sparseswarm.scenario.model import Target
from sparseswarm.world.distance_queries import outlines_of, signed_distances

SPOT_REACH = 5.0  # Standard deviations.


class Lattice(NamedTuple):
    """Nodes at first + (column, row)·step, each the centre of its cell."""

    first: Floats
    step: Floats
    columns: int
    rows: int

    @classmethod
    def filling(cls, low: Floats, high: Floats, columns: int, rows: int) -> "Lattice":
        step = (high - low) / (columns, rows)
        return cls(low + step / 2, step, columns, rows)

    def points(self) -> Floats:
        return self.first + self.step * np.indices((self.columns, self.rows)).reshape(2, -1).T


class TargetDensity:
    """One target as it lies at t = 0, uncut and of any scale. A Gaussian's peak is 1."""

    def __init__(self, target: Target, tolerance: float) -> None:
        self._target = target
        self._outlines = outlines_of([target.shape], tolerance)
        self.low, self.high = target.shape.bounds
        if target.spots:
            self.low, self.high = target.spots.points.min(axis=0), target.spots.points.max(axis=0)
            self._weights = np.array(target.spots.weights)
        if target.raster:
            levels = np.frombuffer(target.raster.levels, "<u2").reshape(target.raster.columns, -1)
            self._sums = np.pad(levels.cumsum(axis=0).cumsum(axis=1), (1, 0)) / 65535

    def heights(self, lattice: Lattice, blur: float) -> Floats:
        """In the order of `lattice.points()`. A sharp edge is spread over `blur`."""
        target = self._target
        if target.raster:
            return self._averaged(lattice).ravel()
        if target.spots and target.std:
            # A spot far narrower than a cell would fall between the nodes.
            stds = np.maximum(target.std, lattice.step / 2)
            return _spotted(lattice, target.spots.points, self._weights, stds).ravel()
        distances = signed_distances(self._outlines, 0, np.ascontiguousarray(lattice.points()))
        if target.std:
            return np.exp(-0.5 * ((np.maximum(distances, 0) - target.radius) / target.std) ** 2)
        return inside(target.radius - distances, blur)

    def depths(self, points: Floats) -> Floats:
        """How far each point is inside the target's sharp edge. It is infinite if there is none."""
        if self._target.raster or self._target.std:
            return np.full(len(points), np.inf)
        return self._target.radius - signed_distances(self._outlines, 0, points)

    def _averaged(self, lattice: Lattice) -> Floats:
        """The raster's mean over each cell, from its running sums, so that no thin stroke is missed."""
        places = []
        shares = []
        pixels = np.array(self._sums.shape) - 1
        scale = pixels / (self.high - self.low)
        for axis, nodes in enumerate((lattice.columns, lattice.rows)):
            edges = lattice.first[axis] + (np.arange(nodes + 1) - 0.5) * lattice.step[axis]
            edges = np.clip((edges - self.low[axis]) * scale[axis], 0, pixels[axis])
            places.append(np.minimum(edges.astype(int), pixels[axis] - 1))
            shares.append((1 - (edges - places[-1]), edges - places[-1]))
        sums = sum(
            np.outer(shares[0][right], shares[1][up]) * self._sums[np.ix_(places[0] + right, places[1] + up)]
            for right, up in np.ndindex(2, 2)
        )
        means = np.diff(np.diff(sums, axis=0), axis=1) / (lattice.step * scale).prod()
        return np.where(means > 1e-6, means, 0.0)


def inside(depth: Floats, blur: float) -> Floats:
    """1 inside an edge and 0 outside it, with a ramp of width `blur` between."""
    return np.clip(0.5 + depth / blur, 0, 1) if blur else (depth > 0).astype(float)


@compiled
def _spotted(lattice: Lattice, points: Floats, weights: Floats, stds: Floats) -> Floats:
    """A sum of Gaussians, each a product of its factors along the two axes."""
    heights = np.zeros((lattice.columns, lattice.rows))
    factors = np.empty((2, max(lattice.columns, lattice.rows)))
    spans = np.empty((2, 2), np.int64)
    for n in range(len(points)):
        for axis, nodes in enumerate((lattice.columns, lattice.rows)):
            centre = (points[n, axis] - lattice.first[axis]) / lattice.step[axis]
            width = stds[axis] / lattice.step[axis]
            spans[axis, 0] = min(max(np.ceil(centre - SPOT_REACH * width), 0), nodes)
            spans[axis, 1] = min(max(np.floor(centre + SPOT_REACH * width) + 1, 0), nodes)
            for node in range(spans[axis, 0], spans[axis, 1]):
                factors[axis, node] = math.exp(-0.5 * ((node - centre) / width) ** 2)
        for column in range(spans[0, 0], spans[0, 1]):
            for row in range(spans[1, 0], spans[1, 1]):
                heights[column, row] += weights[n] * factors[0, column] * factors[1, row]
    return heights
