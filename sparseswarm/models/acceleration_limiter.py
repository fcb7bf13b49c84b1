"""Keeps commands within `max_acceleration`, by a low-pass filter that control counts as response time.

With a the limit and V the top speed, the filter's time constant is V/a less a tick. It changes the command at
the limit when it is asked for one that differs by V, so it can always be asked for zero.
"""

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm.models.fleet import FleetModel

AT_REST = 1e-3  # As a share of the top speed. The filter alone would never quite stop.


class AccelerationLimiter:
    """Commands are (n, 2), for `robots`. The limit on a differential robot is on its forward speed."""

    def __init__(self, fleet: FleetModel, robots: Ints, dt: float) -> None:
        self._fleet = fleet
        self._robots = robots
        self._dt = dt
        accelerations = fleet.column("max_acceleration")[robots]
        self.limited = accelerations > 0
        self.active = bool(self.limited.any())
        self._steps = np.where(self.limited, accelerations * dt, np.inf)
        self._smoothing = fleet.column("smoothing")[robots, None]
        self._tops = fleet.max_speeds[robots]
        self._axes = np.column_stack([np.ones(len(robots)), ~fleet.differential[robots]])
        self._lowest = np.where(fleet.column("reverse")[robots, None] > 0, -np.inf, (0.0, -np.inf))
        self._pending = np.zeros((len(robots), 2))  # Asked for, and not yet sent.
        self.last = np.zeros((len(robots), 2))  # What was sent at the last tick.

    def step(self, asked: Floats) -> Floats:
        """What to send for one whole tick."""
        if not self.active:
            return asked
        self.last = self.output(asked)
        self.advance(asked * self._dt, self.last * self._dt)
        return self.last

    def output(self, asked: Floats) -> Floats:
        """What to send now."""
        sent = (self._pending + asked * self._dt) / (self._smoothing + self._dt)
        sent[~asked.any(axis=1) & (np.abs(sent).sum(axis=1) < AT_REST * self._tops)] = 0.0
        # Only commands that come late or in bursts ask for more.
        return np.where(self.limited[:, None], self.clipped(sent), asked)

    def clipped(self, commands: Floats) -> Floats:
        """As far from `last` toward `commands` as one tick allows, in reverse only if a robot can."""
        change = commands - self.last
        excess = np.linalg.norm(change * self._axes, axis=1) / self._steps
        return np.maximum(commands - change * (1 - 1 / np.maximum(excess, 1.0))[:, None], self._lowest)

    def advance(self, asked: Floats, sent: Floats) -> None:
        """Let time pass, over which commands were asked for and sent that had these integrals."""
        self._pending += asked - sent
        self._pending[~(asked.any(axis=1) | sent.any(axis=1))] = 0.0

    def reset(self, robots: Bools) -> None:
        """These were told to stop at once."""
        self._pending[robots] = self.last[robots] = 0.0

    def inverse(self, wanted: Floats) -> Floats:
        """What to ask for, so that `wanted` is sent."""
        return wanted + self._smoothing / self._dt * (wanted - self.last)

    def shares(self, asked: Floats) -> Floats:
        """The share of each command, up to one, that can be asked for within the limits."""
        ticks = self._smoothing / self._dt + 1
        shares = _share_within(asked * self._axes, self.last * self._axes, self._steps * ticks[:, 0])
        # The speed that is sent is convex in the share, so it lies below the line between these two.
        braking = self.last * (1 - 1 / ticks)
        least = self._fleet.lengths(braking, self._robots)
        most = self._fleet.lengths(braking + shares[:, None] * asked / ticks, self._robots)
        shares *= np.clip((self._tops - least) / np.maximum(most - least, 1e-100), 0.0, 1.0)
        return np.where(self.limited, shares, 1.0)


def _share_within(vectors: Floats, centres: Floats, radii: Floats) -> Floats:
    """The largest multiple of each vector, up to one, that is in a disc which holds the origin."""
    squares = np.maximum((vectors**2).sum(axis=1), 1e-100)
    along = (vectors * centres).sum(axis=1)
    spare = np.maximum(radii**2 - (centres**2).sum(axis=1), 0.0)
    return np.where(
        vectors.any(axis=1), np.minimum((along + np.sqrt(along**2 + squares * spare)) / squares, 1.0), 1.0
    )
