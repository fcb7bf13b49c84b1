"""What an agent hears from the other agents, and when it must speak to each."""

import numpy as np

from sparseswarm.control.pilot import Pilot
from sparseswarm.control.tuning import DEVIATIONS
from sparseswarm.wire.messages import State

LONGEST_SILENCE = 1.0  # Seconds between beacons to the furthest robots.


class Neighbourhood:
    """Near robots hear from this one every tick, and far ones just often enough that it arrives announced."""

    def __init__(self, pilot: Pilot) -> None:
        self._pilot, self._me, count = pilot, int(pilot.robots[0]), len(pilot.tracks.ages)
        self._others = np.arange(count) != self._me
        self._heard_at = np.full(count, -np.inf)
        self._their_due, self._my_due = np.zeros(count, np.int64), np.zeros(count, np.int64)
        # Either robot's estimate may jump by the noise of a measurement, and its doubt grow by as much.
        self._reach = pilot.reach() + 4 * DEVIATIONS * pilot.world.scenario.noise.localization

    @property
    def complete(self) -> bool:
        """Whether every robot has been heard from."""
        return bool(np.isfinite(self._heard_at[self._others]).all())

    def caught_up(self, tick: int) -> bool:
        """Whether every state that was promised for this tick is in."""
        return bool((self._their_due[self._others] > tick).all())

    def hear(self, robot: int, state: State) -> None:
        if robot != self._me:
            tracks = self._pilot.tracks
            tracks.positions[robot], tracks.spreads[robot] = state.position, state.spread
            tracks.located[robot], tracks.headings[robot] = state.located, state.heading
            tracks.claims[robot], tracks.escapes[robot] = state.claim, state.escape
            self._heard_at[robot], self._their_due[robot] = state.t, min(state.due, 2**62)

    def age(self, t: float, clock_error: float) -> None:
        heard = self._others & np.isfinite(self._heard_at)
        self._pilot.tracks.ages[heard] = np.maximum(t - self._heard_at[heard], 0.0) + clock_error

    def state(self, tick: int, t: float, due: int) -> State:
        tracks, me = self._pilot.tracks, self._me
        position, heading, claim, escape = (
            tuple(rows[me].tolist())
            for rows in (tracks.positions, tracks.headings, tracks.claims, tracks.escapes)
        )
        return State(
            tick,
            t,
            due,
            position,
            float(tracks.spreads[me]),
            bool(tracks.located[me]),
            heading,
            claim,
            escape,
        )

    def listeners(self, tick: int, t: float) -> list[tuple[int, int]]:
        """Each robot to tell at this tick, with the tick at which it will be told next."""
        limits, positions = self._pilot.tuning.limits, self._pilot.tracks.positions
        robots = np.flatnonzero(self._others & (self._my_due <= tick))
        distances = np.linalg.norm(positions[robots] - positions[self._me], axis=1)
        room = distances - self._reach - limits.top_speed * np.maximum(t - self._heard_at[robots], 0.0)
        silence = np.clip(room / (2 * limits.top_speed), 0.0, LONGEST_SILENCE)
        self._my_due[robots] = tick + np.maximum(silence // limits.dt, 1)
        return list(zip(robots.tolist(), self._my_due[robots].tolist(), strict=True))
