"""The parts of a target: its separate pieces and sites, and the rooms that it covers.

It is a watershed of the samples, by their clearance and density. Basins with a shallow saddle are merged.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import in_place, inner
from sparseswarm.world.world import Samples

DOOR = 0.55  # Two parts meet where the clearance falls to this share of its peak in each,
VALLEY = 0.05  # or the density to this share.
NEIGHBOURS = 8  # Of a node of a lattice.


class TargetParts(NamedTuple):
    labels: Ints  # Each sample's part, from zero.
    exposure: Floats  # The share of each sample's neighbours that it lacks, which is zero away from edges.
    tree: KDTree


def parts_of(samples: Samples) -> TargetParts:
    tree = KDTree(samples.points)
    distances, near = tree.query(samples.points, k=range(2, NEIGHBOURS + 2))
    own = np.arange(len(near))[:, None]
    near = np.where(distances <= 1.5 * samples.steps[:, None], near, own)
    # No wall can pass between two samples whose clear discs meet.
    near = np.where(distances <= samples.clearances[own] + samples.clearances[near], near, own)
    # The lattice may miss the middle of a passage, by up to a step.
    heights = np.log(samples.clearances + samples.steps) / -math.log(DOOR)
    heights += np.log(samples.densities) / -math.log(VALLEY)
    peaks = np.full(len(near), -1)
    _flood(np.argsort(-heights, kind="stable"), heights, near, peaks)
    return TargetParts(np.unique(peaks, return_inverse=True)[1], (near == own).mean(axis=1), tree)


@in_place
def _flood(order: Ints, heights: Floats, near: Ints, peaks: Ints) -> None:
    """Fill in each sample's peak, from the top down. One that is less than 1 above its saddle is no peak."""
    for sample in order:
        uphill = sample
        for other in near[sample]:
            if peaks[other] >= 0 and (uphill == sample or heights[other] > heights[uphill]):
                uphill = other
        peaks[sample] = uphill
        for other in near[sample]:
            if peaks[other] >= 0:
                high, low = _peak(peaks, sample), _peak(peaks, other)
                if heights[low] > heights[high]:
                    high, low = low, high
                if heights[low] - heights[sample] < 1:
                    peaks[low] = high
    for sample in order:
        peaks[sample] = _peak(peaks, sample)


@inner
def _peak(peaks: Ints, sample: int) -> int:
    while peaks[sample] != sample:
        peaks[sample] = peaks[peaks[sample]]
        sample = peaks[sample]
    return sample
