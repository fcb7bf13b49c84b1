"""Simulated robots: noisy measurements, and motion that is noisy and lags."""

import numpy as np

from sparseswarm._util.angles import wrapped
from sparseswarm._util.arrays import Floats
from sparseswarm.models.actuator_lag import ActuatorLag
from sparseswarm.models.robot import yaw_noise
from sparseswarm.scenario.model import Scenario


class SimulatedRobots:
    """The true poses. Noise is drawn once a tick, so a seed gives the same noise to every controller."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        robots = scenario.robots
        self.positions = robots.positions.copy()
        self.yaws = robots.column("yaw")
        self._differential = np.flatnonzero(robots.column("differential"))
        self._localization = scenario.noise.localization
        self._max_slip = scenario.noise.motion * robots.max_speeds[:, None]
        self._yaw_noise = yaw_noise(self._localization, robots.radii) * robots.column("differential")
        self._max_turn_slip = scenario.noise.motion * robots.column("max_turn_rate")
        self._random = np.random.default_rng(seed)
        self._yaw_random = np.random.default_rng([seed, 1])
        self._slip = np.zeros_like(self.positions)
        self._turn_slip = np.zeros_like(self.yaws)
        lags = np.column_stack([robots.column("response_time"), robots.column("latency")])
        self._lags = []
        for response_time, latency in np.unique(lags[lags.any(axis=1)], axis=0).tolist():
            rows = (lags == (response_time, latency)).all(axis=1)
            self._lags.append((rows, ActuatorLag(response_time, latency, int(rows.sum()))))

    @property
    def recorded_yaws(self) -> tuple[float, ...]:
        """As a `Tick` has them."""
        return tuple(self.yaws.tolist()) if len(self._differential) else ()

    def measure(self) -> Floats:
        """Begin a tick. The result is (N, 2), or (N, 3) with yaws if any robot is differential."""
        error, slip = self._random.standard_normal((2, *self.positions.shape))
        self._slip = self._max_slip * np.clip(0.3 * slip, -1, 1)
        measured = self.positions + self._localization * error
        if not len(self._differential):
            return measured
        error, slip = self._yaw_random.standard_normal((2, len(self.yaws)))
        self._turn_slip = self._max_turn_slip * np.clip(0.3 * slip, -1, 1)
        return np.column_stack([measured, wrapped(self.yaws + self._yaw_noise * error)])

    def move(self, commands: Floats, seconds: Floats | float, elapsed: float) -> None:
        """Drive each robot for its own part of the time. A parked robot gets none, and so does not slip."""
        seconds = np.reshape(seconds, (-1, 1))
        positions = self.positions + (commands + self._slip) * seconds
        driven = commands * seconds
        for rows, lag in self._lags:
            before = lag.pending
            lag.add(driven[rows], elapsed)
            positions[rows] = positions[rows] + before - lag.pending
            driven[rows] += before - lag.pending
        if len(rows := self._differential):
            rolling = (seconds * commands.any(axis=1, keepdims=True))[rows]  # Wheels that stand do not slip.
            turns = driven[rows, 1] + self._turn_slip[rows] * rolling[:, 0]
            chords = driven[rows, 0] * np.sinc(turns / (2 * np.pi))
            middles = self.yaws[rows] + turns / 2
            arcs = chords[:, None] * np.column_stack([np.cos(middles), np.sin(middles)])
            positions[rows] = self.positions[rows] + arcs + self._slip[rows] * rolling
            self.yaws[rows] = wrapped(self.yaws[rows] + turns)
        self.positions = positions
