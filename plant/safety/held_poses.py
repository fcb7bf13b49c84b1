"""Held poses: a tracker may repeat a hidden body's last pose, in frames that are new.

A tracker that has noise never repeats a pose that it measured. One that has none, such as a simulator, does
so for any robot that is at rest or stuck. Its repeats are believed until the robot should have moved.
"""

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints
from sparseswarm.control.params import MARGIN_SIGMAS, ControlParams
from sparseswarm.world.sweep_and_prune import nearest_others
from sparseswarm.world.walls_and_zones import Hazards, wall_distances, zone_distances

from ..backends.base import TrackerReading
from .measurement_gate import SEEN, MeasurementGate

RESOLUTION = 0.1  # As a share of the radius. Any robot follows so long a move, and any tracker shows it.
ROOM_SHARE = 0.25  # The share of its room that a robot may drive unseen.


class HeldPoseMonitor:
    """A pose that is found held stays so until it changes."""

    def __init__(self, gate: MeasurementGate, hazards: Hazards, params: ControlParams) -> None:
        self._gate = gate
        self._hazards = hazards
        self._limits = params.limits
        self._radii = params.fleet_limits["radius"]
        self._margins = params.fleet_limits["margin"]
        count = len(gate.verdicts)
        self._readings = np.full((count, 2), np.nan)
        self._numbers = np.zeros(count, np.int64)
        self._changed = np.zeros(count, bool)
        self._anchors = np.zeros((count, 2))  # The odometers at which the readings would be true at rest.
        self.drifts = np.zeros(count)  # How far from its reading each robot should come to rest.
        self.held = np.zeros(count, bool)
        self.hidden = np.zeros(count, bool)  # Held for certain. The others may be stuck instead.
        self.strayed = np.zeros(count, bool)  # Seen again, further off than was allowed for.
        self.rooms(np.arange(1), 0.0)  # Loads the kernels.

    @property
    def confirmed(self) -> Bools:
        """The poses that are held for certain, or have been for so long that any move would have shown."""
        overdue = self._gate.filters.unseen > self._limits.max_lag + self._limits.dt
        return self.hidden | (self.held & overdue)

    def detect(self, frame: TrackerReading, odometers: Floats, uncontrolled: Bools, t: float) -> Bools:
        """Call it before the gate takes the frame. Odometers say nothing of the `uncontrolled` robots."""
        fresh = np.isfinite(frame.positions[:, 0]) & (frame.numbers != self._numbers)
        np.copyto(self._numbers, frame.numbers, where=fresh)
        changed = self._changed = fresh & (frame.positions != self._readings).any(axis=1)
        np.copyto(self._readings, frame.positions, where=changed[:, None])
        if (found := self.held & changed).any():
            self.strayed |= found & self._beyond_bounds()
        self.hidden = (self.hidden & ~changed) | frame.held
        self.held = (self.held & ~changed) | frame.held
        self.drifts = np.hypot(*(odometers[:, :2] - self._anchors).T) * ~changed
        doubted = fresh & ~self.held & ~uncontrolled & (self.drifts > ROOM_SHARE * self._margins)
        if doubted.any():
            robots = np.flatnonzero(doubted)
            drifts = self.drifts[robots]
            resolutions = RESOLUTION * self._radii[robots]
            held = drifts > np.minimum(ROOM_SHARE * self.rooms(robots, t), resolutions)
            self.held[robots[held]] = True
            # The repeats that were believed have kept the estimate back.
            lost = np.minimum(drifts, resolutions) - ROOM_SHARE * self._margins[robots]
            self._gate.estimator.inflate(robots[held], np.maximum(lost[held], 0.0) / MARGIN_SIGMAS)
        return self.held

    def anchor(self, odometers: Floats, leads: Floats) -> None:
        """Call it once the gate has taken the frame."""
        gate = self._gate
        bodies = np.where((gate.verdicts == SEEN)[:, None], gate.estimator.bodies(), self._readings)
        pending = gate.swarm.positions - leads - bodies
        np.copyto(self._anchors, odometers[:, :2] - pending, where=self._changed[:, None])

    def rooms(self, robots: Ints, t: float) -> Floats:
        """The metres that are known to be clear round each, whether its reading is true or its odometer.

        Neighbours keep out of its margin and theirs. Further off, they may close in before they are told.
        """
        limits = self._limits
        swarm = self._gate.swarm
        bodies = self._gate.estimator.bodies()
        places = np.stack([np.where(np.isnan(self._readings), bodies, self._readings), bodies])
        own = places[:, robots].reshape(-1, 2)
        errors = MARGIN_SIGMAS * np.maximum(swarm.position_stds - limits.position_std, 0.0)
        radii = np.tile(self._radii + errors, 2)
        _, gaps = nearest_others(places.reshape(-1, 2), radii, own, np.tile(robots, 2), len(bodies))
        edges = np.minimum(wall_distances(self._hazards, own), zone_distances(self._hazards, own, t))
        gaps, edges = np.reshape([gaps, edges], (2, 2, -1)).min(axis=1) - self._radii[robots]
        closing = limits.max_true_speed * (limits.lifetime + limits.max_lag)
        between = np.maximum(gaps - closing, np.minimum(gaps, self._margins[robots] + self._margins.min()))
        return np.minimum(edges, between) - errors[robots]

    def _beyond_bounds(self) -> Bools:
        gate = self._gate
        limits = self._limits
        bounds = gate.filters.coasted + MARGIN_SIGMAS * (gate.swarm.position_stds + gate.filters.localization)
        bounds += limits.margin + limits.max_true_speed * limits.max_lag
        return np.hypot(*(self._readings - gate.estimator.bodies()).T) > bounds
