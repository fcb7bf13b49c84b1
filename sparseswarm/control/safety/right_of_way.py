"""Right of way. The safety filter only ever stops a robot, so alone it lets a crowd jam a door.

These rules change what a robot prefers. They never change what it may do.
"""

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import in_place, inner, unsigned
from sparseswarm.control.params import Limits
from sparseswarm.control.safety.cbf_filter import between, blind_time
from sparseswarm.control.swarm_state import SwarmState
from sparseswarm.world.distance_queries import length
from sparseswarm.world.neighbour_search import Neighbours, gather

FADING = 0.9  # An escape is passed on weaker, so that it dies out and cannot echo.


@in_place
def give_way(
    limits: Limits,
    swarm: SwarmState,
    near: Neighbours,
    reach: float,
    others: Ints,
    yielded: Floats,
    escapes: Floats,
) -> None:
    """Bend `yielded` to make room for robots that are ahead or fleeing, and pass on `escapes`."""
    top = limits.max_speed
    nominal = swarm.nominal_velocities
    for n, i in enumerate(near.robots):
        for k in range(gather(swarm.positions, near, n, reach, others)):
            j = others[k]
            nx, ny, gap = between(limits, swarm.positions, i, j)
            # The speed at which the safety filter lets j close, if its news of this robot is as old.
            stale = limits.max_true_speed * (blind_time(limits, swarm, i) + swarm.ages[j])
            room = limits.cbf_gain * (max(gap - stale, 0.0) if gap > 0 else gap) / 2
            if room > top or swarm.ages[j] > limits.lifetime:
                continue
            fleeing = _along(swarm.escape_velocities, j, nx, ny)
            ahead = _along(nominal, i, nx, ny) + _along(nominal, j, nx, ny) < 0
            # Doubling an escape opens the gap until the safety filter allows all of it.
            need = max(2 * fleeing, ahead * _along(swarm.yielded_velocities, j, nx, ny))
            shortfall = max(need - room - _along(yielded, n, nx, ny), 0.0) if need > 0 else 0.0
            yielded[n, 0], yielded[n, 1] = yielded[n, 0] + shortfall * nx, yielded[n, 1] + shortfall * ny
            passed_on = FADING * min(fleeing, 2 * fleeing - room)
            if passed_on > 0 and passed_on > length(escapes[n, 0], escapes[n, 1]):
                escapes[n, 0], escapes[n, 1] = passed_on * nx, passed_on * ny
        scale = top / max(length(yielded[n, 0], yielded[n, 1]), top)
        yielded[n, 0], yielded[n, 1] = scale * yielded[n, 0], scale * yielded[n, 1]


@inner
def _along(velocities: Floats, robot: int, nx: float, ny: float) -> float:
    return velocities[unsigned(robot), 0] * nx + velocities[unsigned(robot), 1] * ny
