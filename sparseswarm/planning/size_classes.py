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
    """From the smallest up. A swarm that is too large for the exact assignment is one class."""
    most = MAX_CLASSES if scenario.count <= MAX_FOR_TRANSPORT else 1
    limits = params.limits
    speeds = scenario.robots.max_speeds
    classes = []
    for robots in grouped_by_size(params.clearances, most):
        radius = limits.radius - float(params.clearances.max() - params.clearances[robots].max())
        speed = limits.max_speed * float(speeds[robots].min() / speeds.max())
        classes.append(
            SizeClass(robots, params._replace(limits=limits._replace(radius=radius, max_speed=speed)))
        )
    return classes


def grouped_by_size(sizes: Floats, most: int = MAX_CLASSES) -> list[Ints]:
    """The robots of each size, from the smallest up. The nearest sizes are merged until `most` are left."""
    lows = highs = np.unique(sizes)
    if len(lows) > 50 * most:  # Merging takes time with the square of their number.
        runs = np.array_split(lows, 50 * most)
        lows, highs = (np.array([run[end] for run in runs]) for end in (0, -1))
    while len(lows) > most:
        first = (lows[:-1] / highs[1:]).argmax()
        lows, highs = np.delete(lows, first + 1), np.delete(highs, first)
    labels = np.searchsorted(highs, sizes)
    return [np.flatnonzero(labels == label) for label in range(len(highs))]
