"""Some robots' shares of the paper's two constraints, at each tick."""

import numpy as np

from sparseswarm.arrays import Floats
from sparseswarm.control.kernel import window_for
from sparseswarm.control.shares import Shares, fill_barrier, fill_lyapunov, no_shares, scale_diffusion
from sparseswarm.control.target import KeptTarget
from sparseswarm.control.tuning import Tuning
from sparseswarm.world.hazards import Hazards
from sparseswarm.world.neighbours import Neighbours
from sparseswarm.world.world import World


class Sharing:
    def __init__(self, world: World, tuning: Tuning, hazards: Hazards) -> None:
        count, control = world.scenario.count, world.scenario.control
        self._tuning, self._hazards = tuning, hazards
        self._target = KeptTarget(world, tuning, tuning.lyapunov)
        self._windows = window_for(tuning.lyapunov, count), window_for(tuning.barrier, count)
        self._epsilon = tuning.epsilon - control.epsilon_c
        self._noise_follows_speed = control.diffusion == "command"
        self.reach = max(tuning.lyapunov.reach, tuning.barrier.reach)

    def shares(
        self, positions: Floats, near: Neighbours, commands: Floats, t: float
    ) -> tuple[Shares, Shares]:
        """Those of V and of h. `commands` are the last tick's."""
        tuning, hazards, (wide, narrow) = self._tuning, self._hazards, self._windows
        lyapunov, barrier = no_shares(len(commands)), no_shares(len(commands))
        fill_lyapunov(lyapunov, tuning.lyapunov, wide, self._target.at(t), tuning.alpha_v, positions, near)
        fill_barrier(
            barrier, tuning.barrier, narrow, hazards, t, self._epsilon, tuning.alpha_h, positions, near
        )
        if self._noise_follows_speed:
            noisiness = np.linalg.norm(commands, axis=1) / tuning.limits.max_speed
            scale_diffusion(lyapunov, tuning.alpha_v, noisiness)
            scale_diffusion(barrier, tuning.alpha_h, noisiness)
        return lyapunov, barrier
