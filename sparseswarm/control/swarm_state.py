"""What a controller believes about the swarm."""

from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Bools, Floats


class SwarmState(NamedTuple):
    """One row a robot. A robot writes its own row, and copies the others from their messages."""

    positions: Floats
    position_stds: Floats  # The standard deviation of each position, per axis.
    ages: Floats  # Seconds for which the robot may have driven in ways that the row does not show.
    valid: Bools  # Seen lately enough to be driven.
    headings: Floats  # The velocity that guidance asked for at the last tick.
    claims: Floats  # The same, after giving way to others.
    escapes: Floats  # The velocity that it needed to stay out of a zone.
    drifts: Floats  # The velocity of a robot that is out of control. Zero for the rest.


def tracks_at(starts: Floats) -> SwarmState:
    """Until a robot is seen, the others keep clear of the place where it should start."""
    count = len(starts)
    position_stds = np.zeros(count)
    ages = np.zeros(count)
    valid = np.zeros(count, bool)
    headings, claims, escapes, drifts = np.zeros((4, count, 2))
    return SwarmState(starts.copy(), position_stds, ages, valid, headings, claims, escapes, drifts)
