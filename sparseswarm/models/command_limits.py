"""Commands within every robot's limits, from a controller that need not know them. It adds no safety."""

import numpy as np

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.models.acceleration_limiter import AccelerationLimiter
from sparseswarm.models.fleet import FleetModel, in_body_frames

TURN_GAIN = 4.0  # Per second, for a robot with no lag and a short tick.
ROUNDING = 1e-6  # A command is reported as cut if it changes by more than this share of the top speed.


class CommandLimits:
    """Call `commands` once a tick. Velocities are (N, 2) in m/s, in the world frame."""

    def __init__(self, fleet: FleetModel, dt: float) -> None:
        self._fleet = fleet
        self._limiter = AccelerationLimiter(fleet, np.arange(len(fleet.kinds)), dt)
        self._reverse = fleet.column("reverse") > 0
        self._turn_rates = fleet.column("max_turn_rate")
        self._half_bases = fleet.column("wheel_base") / 2
        lags = fleet.column("response_time") - fleet.column("smoothing") + fleet.column("latency")
        self._turn_gains = np.minimum(TURN_GAIN, 0.5 / (dt + lags))

    def commands(
        self, velocities: Floats, yaws: Floats, twists: Floats | None = None
    ) -> tuple[Floats, Bools]:
        """Each robot's command, and whether it was cut to a limit.

        A differential robot follows its row of the (N, 3) `twists`, or else turns toward its velocity.
        """
        fleet = self._fleet
        wheeled = fleet.differential
        speeds = np.abs(velocities).max(axis=1) if fleet.largest.box_constraint else np.hypot(*velocities.T)
        wanted = velocities / np.maximum(speeds / fleet.max_speeds, 1.0)[:, None]
        cut = speeds > fleet.max_speeds * (1 + ROUNDING)
        if twists is not None:
            cut &= ~wheeled
        wanted[wheeled] = (self._toward(wanted, yaws) if twists is None else twists[:, ::2])[wheeled]

        commands = wanted.copy()
        commands[wheeled] /= np.maximum(fleet.lengths(wanted) / fleet.max_speeds, 1.0)[wheeled, None]
        commands = self._limiter.last = self._limiter.clipped(commands)
        return commands, cut | (fleet.lengths(commands - wanted) > ROUNDING * fleet.max_speeds)

    def _toward(self, velocities: Floats, yaws: Floats) -> Floats:
        forward, left = in_body_frames(velocities, yaws)
        sign = np.where(self._reverse & (forward < 0), -1.0, 1.0)
        errors = np.arctan2(sign * left, sign * forward) * velocities.any(axis=1)
        turns = np.clip(self._turn_gains * errors, -self._turn_rates, self._turn_rates)
        most = self._fleet.max_speeds - np.abs(turns) * self._half_bases
        return np.column_stack([sign * np.clip(sign * forward, 0.0, most), turns])
