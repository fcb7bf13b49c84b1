"""The sizes that a mixed fleet is planned for."""

from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.control.params import ControlParams
from sparseswarm.planning.goal_placement import MAX_FOR_TRANSPORT
from sparseswarm.scenario.model import Scenario

MAX_CLASSES = 8  # Each takes a roadmap of its own.


class SizeClass(NamedTuple):
    robots: Ints
    params: ControlParams  # With the size of the largest of them, and the speed of the slowest.


def size_classes(scenario: Scenario, params: ControlParams) -> list[SizeClass]:
    """From the smallest up."""
    limits = params.limits
    speeds = scenario.robots.max_speeds
    classes = []
    sizes = planned_sizes(params.clearances)
    for size in np.unique(sizes):
        robots = np.flatnonzero(sizes == size)
        radius = limits.radius - float(sizes.max() - size)
        speed = limits.max_speed * float(speeds[robots].min() / speeds.max())
        classes.append(
            SizeClass(robots, params._replace(limits=limits._replace(radius=radius, max_speed=speed)))
        )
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
