"""Right of way. The safety filter only ever stops a robot, so alone it lets a crowd jam a door.

These rules change what a robot prefers. They never change what it may do.
"""

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import inner, unsigned
from sparseswarm.control.params import Limits
from sparseswarm.control.swarm_state import SwarmState
from sparseswarm.world.distance_queries import length

FADING = 0.9  # An escape is passed on weaker, so that it dies out and cannot echo.


@inner
def give_way(
    limits: Limits, swarm: SwarmState, i: int, others: Ints, contacts: Floats, yielded: Floats, escape: Floats
) -> None:
    """Bend robot i's `yielded` to make room for those ahead or fleeing, and pass on their `escape`."""
    top = limits.max_speed
    nominal = swarm.nominal_velocities
    buffer = limits.cbf_gain * limits.queue_gap / 2  # As a speed, like `room`.
    for k, j in enumerate(others):
        nx, ny, room = contacts[k, 0], contacts[k, 1], contacts[k, 2]
        if room > top + buffer or swarm.ages[j] > limits.lifetime:
            continue
        need = -np.inf
        if _along(nominal, i, nx, ny) + _along(nominal, j, nx, ny) < 0:  # j is ahead.
            wish = _along(swarm.yielded_velocities, j, nx, ny)
            # It may be followed only as fast as it really goes, since it may be blocked.
            need = wish if wish > 0 else min(_along(swarm.velocities, j, nx, ny), 0.0)
            need += buffer * length(nominal[j, 0], nominal[j, 1]) / top
        fleeing = _along(swarm.escape_velocities, j, nx, ny)
        if fleeing > 0:
            # Doubling an escape opens the gap until the safety filter allows all of it.
            need = max(need, 2 * fleeing)
        shortfall = max(need - room - (yielded[0] * nx + yielded[1] * ny), 0.0)
        yielded[0], yielded[1] = yielded[0] + shortfall * nx, yielded[1] + shortfall * ny
        passed_on = FADING * min(fleeing, 2 * fleeing - room)
        if passed_on > 0 and passed_on > length(escape[0], escape[1]):
            escape[0], escape[1] = passed_on * nx, passed_on * ny
    scale = top / max(length(yielded[0], yielded[1]), top)
    yielded[0], yielded[1] = scale * yielded[0], scale * yielded[1]


@inner
def _along(velocities: Floats, robot: int, nx: float, ny: float) -> float:
    return velocities[unsigned(robot), 0] * nx + velocities[unsigned(robot), 1] * ny
