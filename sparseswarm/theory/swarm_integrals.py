"""The paper's integrals at given positions, on the controllers' grids."""

import itertools
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sparseswarm._util.arrays import Floats
from sparseswarm.argument_checks import check_scenario, checked_points, checked_time
from sparseswarm.control.density.target_grid import target_patch
from sparseswarm.control.estimator import FARTHEST
from sparseswarm.control.params import Grid, build_world_and_params
from sparseswarm.scenario.model import Scenario
from sparseswarm.theory.quadrature import exposures, mismatches

WINDOW = 6.0  # Standard deviations, at which a kernel is 1.5e-8.
WIDEST = 20.0  # Standard deviations. Little further out, ρ² underflows.


class SwarmIntegrals:
    """At (K, N, 2) finite positions, in metres in the world frame, and K times in seconds.

    The kernels, grids and ε are the controllers' own, but a zone counts only from when it truly appears.
    """

    def __init__(self, scenario: Scenario, times: ArrayLike, positions: ArrayLike) -> None:
        self.scenario = scenario
        self.times = np.array(times, float, order="C")
        self.positions = np.array(positions, float, order="C")
        self.world, self.params = build_world_and_params(scenario)
        self.stride = (1 + scenario.noise.motion) * scenario.dt * scenario.robots.max_speed  # The largest κ.
        phases = [None, *map(self.world.phase, self.times.tolist())]
        self._changes = np.array([old != new for old, new in itertools.pairwise(phases)], bool)

    @classmethod
    def single(cls, scenario: Scenario, positions: ArrayLike, t: float) -> "SwarmIntegrals":
        """One state, as a user gives it."""
        check_scenario(scenario)
        points = checked_points("positions", positions, scenario.count)
        if not (np.abs(points) <= FARTHEST).all():
            raise ValueError("positions holds NaN or a vast number. Give every robot's place, in metres.")
        return cls(scenario, [checked_time(t)], points[None])

    def mismatches(self) -> Floats:
        """V and V_c as (2, K). The target is laid on the grid anew only when the world has changed."""
        grid = _windowed(self.params.lyapunov, WINDOW)
        values = np.empty((2, len(self.times)))
        for first, last in itertools.pairwise([*np.flatnonzero(self._changes), len(self.times)]):
            target = target_patch(self.world, grid, float(self.times[first]))
            values[:, first:last] = mismatches(grid, target, self.positions[first:last])
        return values

    @cached_property
    def exposures(self) -> Floats:
        """The (K, N, 5) integrals over the zones that `quadrature.exposures` describes."""
        return self.exposures_at(self.positions)

    def exposures_at(self, positions: Floats) -> Floats:
        """The window is wider by a step, so that a robot sees any zone that its step would bring in sight."""
        grid = self.params.barrier
        wide = _windowed(grid, min(WINDOW + self.stride / grid.std, WIDEST))
        return exposures(wide, self.world.hazards, self.times, self._changes, positions)


def _windowed(grid: Grid, stds: float) -> Grid:
    """The same nodes and kernel, with a window that depends on neither the method nor the profile."""
    return grid._replace(window=stds * grid.std, reach=2 * stds * grid.std)
