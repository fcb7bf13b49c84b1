"""Angles, in radians."""

import numpy as np

from sparseswarm._util.arrays import Floats


def wrapped(angles: Floats) -> Floats:
    """The same directions, from −π up to π."""
    return (angles + np.pi) % (2 * np.pi) - np.pi
