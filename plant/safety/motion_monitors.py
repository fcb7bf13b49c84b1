"""Monitors that compare how each robot moves with how it was told to."""

from collections import deque

import numpy as np

from sparseswarm._util.angles import wrapped
from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.control.params import MARGIN_SIGMAS, ControlParams
from sparseswarm.models.actuator_lag import ActuatorLag
from sparseswarm.scenario.model import Scenario

SNAPSHOTS = 10  # A robot is compared with so many earlier states, a lifetime apart.
EXCESS = 1.4  # Real robots run up to a fifth too fast, or somewhat askew.
DEVIATION_SIGMAS = 7.0  # A large swarm is put to this test millions of times a minute.
WOBBLE = 0.05  # Markers sway by this share of the radius.
# In lifetimes. By then a link that has dropped is known of, and so is a tracker's mistake.
CONFIRMATION = 3.0
# A robot that has driven well for so many seconds at full speed is forgiven a lapse, such as a push.
PROVEN = 3.0

# The columns of a snapshot.
MEASURED, ASKED = slice(0, 2), slice(2, 4)
PATH, SECONDS = 4, 5

# In lifetimes.
FIRST_BACKOFF = 4
MAX_BACKOFF = 32
MAX_WINDOW = 30


class DeviationMonitor:
    """Finds robots that move in ways that their commands cannot explain.

    However slowly or fitfully a robot follows a path, |went| + |asked − went| is at most the path's length.
    The path between two times includes all that the slowest robot could still have had to drive at the first.
    """

    def __init__(self, scenario: Scenario, params: ControlParams) -> None:
        self._noise = scenario.noise.localization
        self._params = params
        self._slips = params.fleet.column("slip_std")
        self._fastest = np.zeros((2, scenario.count, 2))  # The least and the greatest velocity on each axis.
        self._names = scenario.robots.names
        self._now = np.zeros((scenario.count, 6))
        self._latest = np.full_like(self._now, np.nan)  # The next snapshot.
        # Lag that was never stated may be all of either kind, and a response time leaves the longer tail.
        model = params.fleet.largest
        # An odometer does not tell how late in a tick it moved.
        latency = model.max_lag - 2 * model.response_time + scenario.dt
        # Each robot has two rows in it: its odometer, and the length of its path.
        self._slowest = ActuatorLag(model.max_lag - 2 * model.latency, latency, 2 * scenario.count)
        self._t = 0.0
        self._snapshots = deque[Floats](maxlen=SNAPSHOTS)
        self._snapshot_at = -np.inf
        self._since = np.full(scenario.count, np.inf)
        self._lapsed_at = np.zeros(scenario.count)  # The length of its path at its last lapse.
        self.verdict: str | None = None

    @property
    def suspects(self) -> Bools:
        return np.isfinite(self._since)

    def update(self, measured: Floats, odometers: Floats, exempt: Bools, t: float) -> None:
        limits = self._params.limits
        driven = odometers[:, :2] - self._now[:, ASKED]
        velocities = driven / np.maximum(odometers[:, 2:] - self._now[:, SECONDS, None], 1e-6)
        self._fastest[:] = np.minimum(self._fastest[0], velocities), np.maximum(self._fastest[1], velocities)
        lengths = _lengths(driven)
        self._slowest.add(np.column_stack([driven, lengths, 0 * lengths]).reshape(-1, 2), t - self._t)
        self._t = t
        path = self._now[:, PATH] + lengths
        self._now = np.column_stack([measured, odometers[:, :2], path, odometers[:, 2]])
        changed = (measured != self._latest[:, MEASURED]).any(axis=1)  # A repeat may be an old reading.
        latest = self._now.copy()
        latest[:, ASKED.start : PATH + 1] -= self._slowest.pending.reshape(-1, 4)[:, :3]
        np.copyto(self._latest, latest, where=changed[:, None])
        for snapshot in (*self._snapshots, self._latest, self._now) if exempt.any() else ():
            snapshot[exempt, MEASURED] = np.nan
        if self._snapshots:
            changes = self._now - np.array(self._snapshots)
            excesses = self._excesses(changes)
            self._since = np.where((excesses > 0).any(axis=0), np.minimum(self._since, t), np.inf)
            if t > self._since.min() + CONFIRMATION * limits.lifetime:
                worst = changes[np.nan_to_num(excesses, nan=-np.inf).argmax(axis=0), np.arange(len(path))]
                self._judge(worst)
        if t >= self._snapshot_at + limits.lifetime and not self.suspects.any():
            self._snapshots.append(self._latest.copy())
            self._snapshot_at = t

    def _judge(self, changes: Floats) -> None:
        suspects = self.suspects
        paths = self._now[:, PATH]
        if (paths - self._lapsed_at < PROVEN * self._params.fleet.max_speeds)[suspects].any():
            self.verdict = self.verdict or self._describe_fault(changes)
        else:
            self._lapsed_at[suspects] = paths[suspects]
            self._since[:] = np.inf
            self._snapshots.clear()

    def _excesses(self, changes: Floats) -> Floats:
        went = changes[..., MEASURED]
        asked = changes[..., ASKED]
        limits = self._params.limits
        variance = 2 * self._noise**2 + self._slips**2 * limits.dt * changes[..., SECONDS]
        leeway = DEVIATION_SIGMAS * np.sqrt(variance) + WOBBLE * limits.radius
        ways = _lengths(went), _lengths(went - asked)
        excesses = ways[0] + ways[1] - EXCESS * changes[..., PATH] - 2 * leeway
        if (excesses > 0).any():
            # A held velocity explains an excess only in a direction that was commanded, so no wrong sign.
            slope = went / (ways[0][..., None] + 1e-12) + (went - asked) / (ways[1][..., None] + 1e-12)
            speeds = np.maximum(slope * self._fastest[0], slope * self._fastest[1]).sum(axis=-1)
            excesses -= np.minimum(speeds, 2 * limits.max_speed) * _overrun(self._params)
        return excesses

    def _describe_fault(self, changes: Floats) -> str:
        form = (
            "{} does not move as commanded: it went ({:z.2f}, {:z.2f}) m when told to go ({:z.2f}, {:z.2f})."
        )
        robots = np.flatnonzero(self.suspects)[:4]
        findings = [form.format(self._names[n], *changes[n, MEASURED], *changes[n, ASKED]) for n in robots]
        remedy = "Check the names, axes and speeds with `sparseswarm doctor --arm`."
        return " ".join([*findings, "The run is stopped.", remedy])


def _overrun(params: ControlParams) -> float:
    """The seconds for which a robot may hold a velocity beyond its tick."""
    return max(params.limits.hold - params.limits.dt, 0.0)


def _lengths(vectors: Floats) -> Floats:
    return np.hypot(vectors[..., 0], vectors[..., 1])


class StallMonitor:
    """Finds robots that go under half as far as they are told to, and backs off between tries."""

    def __init__(self, scenario: Scenario, params: ControlParams) -> None:
        self._noise = scenario.noise.localization
        self._params = params
        self._slips = params.fleet.column("slip_std")
        count = scenario.count
        self._starts = np.full((count, 2), np.nan)
        self._odometers = np.zeros((count, 3))
        self._pending = np.zeros((count, 2))
        self._overrun = _overrun(params) * params.fleet.max_speeds
        self._backoffs = np.full(count, FIRST_BACKOFF * scenario.lifetime)
        self.retry_at = np.zeros(count)

    def update(self, measured: Floats, odometers: Floats, pending: Floats, t: float) -> None:
        limits = self._params.limits
        driven = odometers - self._odometers
        asked = np.hypot(driven[:, 0], driven[:, 1])
        measured = measured + pending
        went = ((measured - self._starts) * driven[:, :2]).sum(axis=1) / np.maximum(asked, 1e-300)
        noise = MARGIN_SIGMAS * np.sqrt(2 * self._noise**2 + self._slips**2 * limits.dt * driven[:, 2])
        noise += self._params.fleet_limits["margin"] / 2
        stuck = went < asked / 2 - noise - _lengths(pending - self._pending) - self._overrun
        sound = went > asked / 2 + noise
        if stuck.any():
            self.retry_at[stuck] = t + self._backoffs[stuck]
            self._backoffs[stuck] = np.minimum(2 * self._backoffs[stuck], MAX_BACKOFF * limits.lifetime)
        self._backoffs[sound] = FIRST_BACKOFF * limits.lifetime
        over = stuck | sound | (driven[:, 2] > MAX_WINDOW * limits.lifetime) | np.isnan(self._starts[:, 0])
        over |= t < self.retry_at  # What was pending when it stuck is not owed at its next try.
        for kept, now in (self._starts, measured), (self._odometers, odometers), (self._pending, pending):
            np.copyto(kept, now, where=over[:, None])


class TurnMonitor:
    """Finds differential robots that do not turn as they are told. Those are never told to drive."""

    def __init__(self, scenario: Scenario, params: ControlParams) -> None:
        self.stalls = StallMonitor(scenario, params)
        fleet = params.fleet
        # A turn counts as the way that a point goes at this distance, which keeps its slip within a body's.
        rims = fleet.max_speeds / np.maximum(fleet.column("max_turn_rate"), 1e-9)
        self._arms = np.minimum(rims, fleet.column("radius")) * fleet.differential
        self._lag = fleet.largest.mid_lag(scenario.count)
        self._asked = np.zeros(scenario.count)
        self._errors = np.zeros(scenario.count)  # Each yaw less its odometer's angle, without wrapping.
        self._t = 0.0

    def update(self, yaws: Floats, odometers: Floats, t: float) -> None:
        angles = odometers[:, 1].copy()
        changes = wrapped(yaws - angles - self._errors)
        self._errors += np.nan_to_num(changes)
        self._lag.add(self._ways(angles - self._asked), t - self._t)
        self._asked = angles
        self._t = t
        measured = self._ways(angles + self._errors + 0 * changes)
        self.stalls.update(
            measured, np.column_stack([self._ways(angles), odometers[:, 2]]), self._lag.pending, t
        )

    def _ways(self, angles: Floats) -> Floats:
        return np.column_stack([self._arms * angles, np.zeros_like(angles)])
