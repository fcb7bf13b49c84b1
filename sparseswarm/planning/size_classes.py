"""The sizes that a mixed fleet is planned for."""

from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.control.params import ControlParams

MAX_FOR_TRANSPORT = 400  # Robots. Beyond this an exact transport takes seconds, and bisection must do.
MAX_CLASSES = 8  # Each takes a roadmap of its own.


class SizeClass(NamedTuple):
    robots: Ints
    params: ControlParams  # With the size of the largest of them, and the speed of the slowest.


def size_classes(params: ControlParams) -> list[SizeClass]:
    """From the smallest up."""
    sizes = planned_sizes(params.clearances)
    classes = []
    for size in np.unique(sizes).tolist():
        robots = np.flatnonzero(sizes == size)
        theirs = params.fleet_limits[robots]
        limits = params.limits_for(int(robots[params.clearances[robots].argmax()]))._replace(
            max_speed=float(theirs["max_speed"].min()), flight_time=float(theirs["flight_time"].max())
        )
        classes.append(SizeClass(robots, params._replace(limits=limits, clearance=size)))
    return classes


def planned_sizes(sizes: Floats) -> Floats:
    """Each robot's size, rounded up to that of its class. If there are many sizes, the nearest are merged.

    A swarm that is too large for the exact assignment is one class.
    """
    lows = highs = np.unique(sizes) if len(sizes) <= MAX_FOR_TRANSPORT else sizes.max(keepdims=True)
    while len(lows) > MAX_CLASSES:
        first = (lows[:-1] / highs[1:]).argmax()
        lows, highs = np.delete(lows, first + 1), np.delete(highs, first)
    return highs[np.searchsorted(highs, sizes)]
