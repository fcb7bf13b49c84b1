"""Fleeing round things. A robot that only backs away from a zone is herded into a corner."""

import numpy as np

from sparseswarm._util.arrays import Floats

SIDESTEP = 1.5  # The most that it moves aside, over its speed away from the zone.


def sidestepped(escapes: Floats, nominal: Floats) -> Floats:
    """Each escape, with a step to the side on which the route goes. All are (n, 2) world velocities."""
    across = escapes[:, ::-1] * (-1, 1)
    shares = (nominal * across).sum(axis=1) / np.maximum((across**2).sum(axis=1), 1e-300)
    return escapes + np.clip(shares, -SIDESTEP, SIDESTEP)[:, None] * across
