"""What an agent hears of the other robots, and when it must speak to each."""

import numpy as np

from sparseswarm.arrays import Ints
from sparseswarm.control.estimator import vouched_spreads
from sparseswarm.control.guard import OVERDUE_TICKS
from sparseswarm.control.pilot import Pilot
from sparseswarm.control.tuning import DEVIATIONS
from sparseswarm.wire.messages import Sighting, State

LONGEST_SILENCE = 1.0  # Seconds between beacons to the furthest robots.


class Neighbourhood:
    """Near robots hear from this one every tick, and far ones just often enough that it arrives announced."""

    def __init__(self, pilot: Pilot) -> None:
        self._pilot, self._me, count = pilot, int(pilot.robots[0]), len(pilot.tracks.ages)
        self._others = np.arange(count) != self._me
        self._known_until = np.full(count, -np.inf)  # Of each row of the tracks.
        # The same for word that a driving robot may go by. A sighting of one that holds serves only to flee.
        self._vouched, self._vouched_until = pilot.tracks.positions.copy(), np.full(count, -np.inf)
        self._vouched_until[self._me] = np.inf
        self._incarnations = [0] * count
        self._their_due, self._my_due = np.zeros(count, np.int64), np.zeros(count, np.int64)
        # Either robot's estimate may jump by the noise of a measurement, and its doubt grow by as much.
        self._reach = pilot.reach() + 4 * DEVIATIONS * pilot.world.scenario.noise.localization

    def caught_up(self, tick: int, t: float) -> bool:
        """Whether every state that was promised for this tick is in. None is due from a parked robot."""
        return bool(((self._their_due > tick) | (self._vouched_until > t)).all())

    def missed(self, tick: int) -> tuple[int, ...]:
        """The robots whose own word is overdue."""
        return tuple(np.flatnonzero(self._others & (self._their_due + OVERDUE_TICKS < tick)).tolist())

    def hear(self, robot: int, state: State, incarnation: int) -> None:
        if robot == self._me:
            return
        if 0 < self._incarnations[robot] < incarnation:
            self._my_due[robot] = 0  # A new agent cannot move until it has heard from everyone.
        self._their_due[robot], self._incarnations[robot] = state.due, incarnation
        # A robot that has not been seen yet, or not since its agent started, has only a guess to tell.
        if state.located:
            self._vouch(robot, state.position, state.t)
            if state.t >= self._known_until[robot]:
                tracks = self._pilot.tracks
                tracks.positions[robot], tracks.spreads[robot] = state.position, state.spread
                tracks.located[robot], tracks.headings[robot] = True, state.heading
                tracks.claims[robot], tracks.escapes[robot] = state.claim, state.escape
                self._known_until[robot], tracks.drifts[robot] = state.t, 0.0

    def see(self, sighting: Sighting) -> None:
        robot, tracks = sighting.robot, self._pilot.tracks
        if robot == self._me or robot >= len(tracks.ages):
            return
        if not sighting.holding:
            self._vouch(robot, sighting.position, sighting.until)
        if sighting.until > self._known_until[robot]:
            tracks.positions[robot], tracks.spreads[robot] = sighting.position, sighting.spread
            self._known_until[robot], tracks.drifts[robot] = sighting.until, sighting.drift
            if not sighting.holding:
                tracks.headings[robot] = tracks.claims[robot] = tracks.escapes[robot] = 0.0

    def age(self, t: float, clock_error: float) -> None:
        known = self._others & np.isfinite(self._known_until)
        self._pilot.tracks.ages[known] = np.maximum(t + clock_error - self._known_until[known], 0.0)

    def silent(self, t: float, clock_error: float) -> Ints:
        """The robots that are silent and could have reached this one, or that were never located.

        News that is merely late leaves the guard able to steer, until the robot could be on any side.
        """
        tuning, ages = self._pilot.tuning, t - self._vouched_until
        if not (overdue := ages > OVERDUE_TICKS * tuning.limits.dt).any():
            return np.empty(0, np.int64)
        distances = np.linalg.norm(self._vouched - self._pilot.tracks.positions[self._me], axis=1)
        bodies = 2 * tuning.clearance * (ages > tuning.limits.lifetime)
        discs = bodies + tuning.limits.top_speed * (ages + clock_error)
        return np.flatnonzero(overdue & (distances < discs))

    def state(self, tick: int, t: float, due: int) -> State:
        pilot, me = self._pilot, self._me
        tracks, spread = pilot.tracks, float(pilot.tracks.spreads[me])
        if pilot.filters.coasted[0]:
            spread = float(vouched_spreads(pilot.filters, pilot.tuning.limits, tracks.spreads[[me]])[0])
        position, heading, claim, escape = (
            tuple(rows[me].tolist())
            for rows in (tracks.positions, tracks.headings, tracks.claims, tracks.escapes)
        )
        return State(tick, t, due, position, spread, bool(tracks.located[me]), heading, claim, escape)

    def listeners(self, tick: int, t: float) -> list[tuple[int, int]]:
        """Each robot to tell at this tick, with the tick at which it will be told next."""
        limits, positions = self._pilot.tuning.limits, self._pilot.tracks.positions
        robots = np.flatnonzero(self._others & (self._my_due <= tick))
        distances = np.linalg.norm(positions[robots] - positions[self._me], axis=1)
        room = distances - self._reach - limits.top_speed * np.maximum(t - self._vouched_until[robots], 0.0)
        silence = np.clip(room / (2 * limits.top_speed), 0.0, LONGEST_SILENCE)
        self._my_due[robots] = tick + np.maximum(silence // limits.dt, 1)
        return list(zip(robots.tolist(), self._my_due[robots].tolist(), strict=True))

    def _vouch(self, robot: int, position: tuple[float, float], until: float) -> None:
        if until >= self._vouched_until[robot]:
            self._vouched[robot], self._vouched_until[robot] = position, until
