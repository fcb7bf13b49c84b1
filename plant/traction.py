"""Finds robots that do not move when they are told to, and rests them between tries."""

import numpy as np

from sparseswarm.arrays import Floats
from sparseswarm.control.tuning import DEVIATIONS, Tuning
from sparseswarm.scenario.model import Scenario

# In lifetimes.
FIRST_REST, LONGEST_REST = 4, 32
LONGEST_TRIAL = 30


class Traction:
    """A trial compares the way that a robot was told to go with the way that it went."""

    def __init__(self, scenario: Scenario, tuning: Tuning) -> None:
        self._noise, self._tuning, count = scenario.noise.localization, tuning, scenario.count
        self._starts, self._odometers = np.full((count, 2), np.nan), np.zeros((count, 3))
        self._rests = np.full(count, FIRST_REST * scenario.lifetime)
        self.resting_until = np.zeros(count)

    def watch(self, measured: Floats, odometers: Floats, t: float) -> None:
        limits, driven = self._tuning.limits, odometers - self._odometers
        asked = np.hypot(driven[:, 0], driven[:, 1])
        went = ((measured - self._starts) * driven[:, :2]).sum(axis=1) / np.maximum(asked, 1e-300)
        noise = DEVIATIONS * np.sqrt(2 * self._noise**2 + self._tuning.slip**2 * limits.dt * driven[:, 2])
        noise += limits.margin / 2
        stuck, sound = went < asked / 2 - noise, went > asked / 2 + noise
        self.resting_until[stuck] = t + self._rests[stuck]
        self._rests[stuck] = np.minimum(2 * self._rests[stuck], LONGEST_REST * limits.lifetime)
        self._rests[sound] = FIRST_REST * limits.lifetime
        over = stuck | sound | (driven[:, 2] > LONGEST_TRIAL * limits.lifetime) | np.isnan(self._starts[:, 0])
        self._starts[over], self._odometers[over] = measured[over], odometers[over]
