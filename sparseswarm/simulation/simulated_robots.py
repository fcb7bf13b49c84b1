"""Simulated robots: noisy measurements, and motion that is noisy and lags."""

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.models.holonomic import robot_model
from sparseswarm.scenario.model import Scenario


class SimulatedRobots:
    """The true positions. Noise is drawn once a tick, so a seed gives the same noise to every controller."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.positions = scenario.robots.positions.copy()
        self._localization = scenario.noise.localization
        self._model = robot_model(scenario)
        self._random = np.random.default_rng(seed)
        self._slip = np.zeros_like(self.positions)
        self._lag = self._model.lag(scenario.count)

    def measure(self) -> Floats:
        """Begin a tick."""
        error, slip = self._random.standard_normal((2, *self.positions.shape))
        self._slip = self._model.slip(slip)
        return self.positions + self._localization * error

    def move(self, velocities: Floats, seconds: Floats | float, elapsed: float) -> None:
        """Drive each robot for its own part of the time. A parked robot gets none, and so does not slip."""
        seconds = np.reshape(seconds, (-1, 1))
        lag = self._lag
        self.positions = self.positions + (velocities + self._slip) * seconds
        if lag.lagging:
            self.positions += lag.pending
            lag.add(velocities * seconds, elapsed)
            self.positions -= lag.pending
