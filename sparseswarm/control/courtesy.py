"""Right of way. The guard only ever stops a robot, so alone it lets a crowd jam a door or trap its own.

These rules change what a robot prefers. They never change what it may do.
"""

import numpy as np

from sparseswarm.arrays import Floats
from sparseswarm.compiled import compiled
from sparseswarm.control.guard import between
from sparseswarm.control.tracks import Tracks
from sparseswarm.control.tuning import Limits
from sparseswarm.world.neighbours import Neighbours
from sparseswarm.world.outlines import length

FADING = 0.9  # An escape is passed on weaker, so that it dies out and cannot echo.


@compiled
def give_way(limits: Limits, tracks: Tracks, near: Neighbours, headings: Floats, escapes: Floats) -> Floats:
    """The headings, bent to make room for robots that are ahead or fleeing. Passes on `escapes` in place."""
    claims, top = headings.copy(), limits.max_speed
    for n, i in enumerate(near.robots):
        for j in near.others[near.starts[n] : near.starts[n + 1]]:
            nx, ny, gap = between(limits, tracks.positions, i, j)
            # The speed at which the guard lets j close, if its news of this robot is as old.
            stale = limits.top_speed * (tracks.ages[i] + tracks.ages[j])
            room = limits.rate * (max(gap - stale, 0.0) if gap > 0 else gap) / 2
            if room > top or tracks.ages[j] > limits.lifetime:
                continue
            fleeing = _along(tracks.escapes[j], nx, ny)
            ahead = _along(tracks.headings[i], nx, ny) + _along(tracks.headings[j], nx, ny) < 0
            # Doubling an escape opens the gap until the guard allows all of it.
            need = max(2 * fleeing, _along(tracks.claims[j], nx, ny) if ahead else 0.0)
            if need > 0:
                shortfall = max(need - room - _along(claims[n], nx, ny), 0.0)
                claims[n, 0], claims[n, 1] = claims[n, 0] + shortfall * nx, claims[n, 1] + shortfall * ny
            passed_on = FADING * min(fleeing, 2 * fleeing - room)
            if passed_on > length(escapes[n, 0], escapes[n, 1]):
                escapes[n, 0], escapes[n, 1] = passed_on * nx, passed_on * ny
        scale = np.minimum(top / length(claims[n, 0], claims[n, 1]), 1.0)
        claims[n, 0], claims[n, 1] = scale * claims[n, 0], scale * claims[n, 1]
    return claims


@compiled
def _along(velocity: Floats, nx: float, ny: float) -> float:
    return velocity[0] * nx + velocity[1] * ny
