"""The last step from the plant to its robots, which keeps commands within `max_acceleration`."""

import numpy as np

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.models.acceleration_limiter import AccelerationLimiter
from sparseswarm.scenario.model import Scenario

from .backends.base import Backend
from .safety.watchdog import Watchdog


class Actuation:
    """A robot with such a limit goes on braking after its command has ended. Others get theirs as it is."""

    def __init__(self, backend: Backend, watchdog: Watchdog, scenario: Scenario) -> None:
        self._backend = backend
        self._scenario = scenario
        self._odometers = watchdog.odometers
        self._limiter = AccelerationLimiter(watchdog.fleet, np.arange(scenario.count), scenario.dt)
        self._sent = np.zeros((scenario.count, 2))

    def steer(self, asked: Floats, until: Floats, halted: Bools, t: float) -> None:
        """As `Backend.steer`. The `halted` robots are told to stop at once."""
        if self._limiter.active:
            self._limiter.reset(halted)
            asked = self._limiter.output(asked * (until > t)[:, None])
            braking = self._limiter.limited & (until <= t) & asked.any(axis=1)
            until = np.where(braking, t + self._scenario.lifetime, until)
        self._backend.steer(asked, until, t)

    def move(self, asked: Floats, seconds: Floats, t: float, elapsed: float) -> None:
        """As `Backend.move`."""
        if self._limiter.active:
            self._sent = self._limiter.output(asked * (seconds > 0)[:, None])
            driving = np.where(self._limiter.limited & self._sent.any(axis=1), elapsed, seconds)
            self._limiter.advance(asked * seconds[:, None], self._sent * driving[:, None])
            self._odometers[:, 2] += driving - seconds  # A robot slips while it brakes, too.
            asked, seconds = self._sent, driving
        self._backend.move(asked, seconds, t, elapsed)

    def end_tick(self, asked: Floats) -> Floats:
        """The commands that the robots follow as the tick ends."""
        if not self._limiter.active:
            return asked
        self._limiter.last = self._sent.copy()
        return np.where(self._limiter.limited[:, None], self._sent, asked)
