"""Estimates over seeds, with 95 % confidence intervals."""

import numpy as np
from scipy import stats

from sparseswarm._util.arrays import Floats
from sparseswarm.study.run_outcome import RATES

CONFIDENCE = 0.95


def mean_interval(rows: Floats) -> Floats:
    """The mean over the first axis, and the ends of Student's interval. One row gives no interval."""
    count = len(rows)
    mean = rows.mean(axis=0)
    half = np.nan
    if count > 1:
        half = stats.t.ppf((1 + CONFIDENCE) / 2, count - 1) * rows.std(axis=0, ddof=1) / np.sqrt(count)
    return np.array([mean, mean - half, mean + half])


def drawn_interval(rows: Floats) -> Floats:
    """The same, cut to the range of the rows. With few, it would reach a contact that no run came near."""
    return np.clip(mean_interval(rows), rows.min(axis=0), rows.max(axis=0))


def rate_interval(events: Floats) -> Floats:
    """The share, and the ends of Clopper and Pearson's interval, which holds even for no events at all."""
    test = stats.binomtest(int(events.sum()), len(events))
    return np.array([test.statistic, *test.proportion_ci(CONFIDENCE, "exact")])


def interval(name: str, values: Floats, drawn: bool = False) -> Floats:
    if name in RATES:
        return rate_interval(values)
    return drawn_interval(values) if drawn else mean_interval(values)
