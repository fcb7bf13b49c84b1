"""Choosing a few of a run's ticks: evenly spaced ones, or those of the lowest values."""

import numpy as np

from sparseswarm._util.arrays import Floats, Ints


def argmin_per_bin(values: Floats, bins: int) -> Ints:
    """The index of the least value in each of about as many equal spans. NaN counts only where all are."""
    width = max(-(-len(values) // bins), 1)
    padded = np.pad(
        np.where(np.isnan(values), np.inf, values), (0, -len(values) % width), constant_values=np.inf
    )
    return padded.reshape(-1, width).argmin(axis=1) + np.arange(0, len(values), width)


def evenly_spaced(count: int, most: int) -> Ints:
    """Evenly spaced indices, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, max(most, 2))).round().astype(int))
