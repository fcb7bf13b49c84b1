"""Robots that lag: τ·v' = u(t − L) − v, with response time τ and latency L.

A body at x would come to rest at x + pending, and that place moves at exactly u. So control steers it as if
there were no lag.
"""

import math
from collections import deque

import numpy as np

from sparseswarm._util.arrays import Floats


class ActuatorLag:
    def __init__(self, response_time: float, latency: float, count: int) -> None:
        self.lagging = response_time + latency > 0
        self._response_time = response_time
        self.pending = np.zeros((count, 2))  # The displacement that is commanded, and not yet covered.
        self._velocities = np.zeros((count, 2))
        self._queue = deque([(latency, np.zeros((count, 2)))])  # Commands on their way: seconds, u.

    def add(self, asked: Floats, elapsed: float) -> None:
        """Let time pass, over which the commands asked for these displacements."""
        if elapsed <= 0:
            return
        self._queue.append((elapsed, asked / elapsed))
        self.pending = self.pending + asked
        while elapsed > 0 and self._queue:
            seconds, commands = self._queue.popleft()
            if seconds > elapsed:
                self._queue.appendleft((seconds - elapsed, commands))
            self._follow(commands, min(seconds, elapsed))
            elapsed -= seconds

    def _follow(self, commands: Floats, seconds: float) -> None:
        taken_up = -math.expm1(-seconds / self._response_time) if self._response_time else 1.0
        change = (commands - self._velocities) * taken_up
        self._velocities += change
        self.pending -= commands * seconds - self._response_time * change
