"""Fleeing round things. A robot that only backs away from a zone is herded into a corner."""

import numpy as np

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.control.qp.half_planes import BOUND, FLEE, NX, NY, RANK, HalfPlanes

SIDESTEP = 1.5  # The most that it moves aside, over its speed away from the zone.


def sidestepped(escapes: Floats, nominal: Floats, rows: HalfPlanes, holding: Bools, slack: float) -> Floats:
    """Each escape, with a step to the side on which the route goes. It eases `rows` by `slack`.

    Velocities are (n, 2), in m/s in the world frame. A holding robot still prefers the whole escape, so it
    lets the zone come nearer only to get round something.
    """
    table = rows.table[: rows.starts[-1]]
    fleeing = (table[:, RANK] == FLEE) & np.repeat(holding, np.diff(rows.starts))
    table[fleeing, BOUND] -= np.clip(table[fleeing, BOUND], 0.0, slack)
    across = escapes[:, ::-1] * (-1, 1)
    shares = (nominal * across).sum(axis=1) / np.maximum((across**2).sum(axis=1), 1e-300)
    return escapes + np.clip(shares, -SIDESTEP, SIDESTEP)[:, None] * across


def turn_to_routes(rows: HalfPlanes, nominal: Floats, herded: Bools) -> None:
    """Turn the directions in which the `herded` robots must flee halfway toward those of their routes.

    A robot that cannot flee fast enough slides along whatever blocks it, and that may be into a dead end.
    """
    table = rows.table[: rows.starts[-1]]
    owners = np.repeat(np.arange(len(herded)), np.diff(rows.starts))
    turned = (table[:, RANK] == FLEE) & herded[owners]
    ways = nominal[owners[turned]]
    normals = table[turned, NX : NY + 1] + ways / np.linalg.norm(ways, axis=1, keepdims=True)
    table[turned, NX : NY + 1] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
