"""The state estimator: a Kalman filter for each robot that a process measures, and reports of the rest."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sparseswarm._util.arrays import Bools, Floats, Ints, any_of
from sparseswarm._util.jit import in_place, inner
from sparseswarm._util.typed_once import typed_once
from sparseswarm.control.differential_odometry import TAIL_ARCS, advance_poses, find_stops, no_headings
from sparseswarm.control.lag_estimator import (
    BEST,
    BODY,
    QUICKEST,
    REST,
    SHAPES,
    LagModels,
    advance_lags,
    innovation,
    lag_models,
    score_lags,
)
from sparseswarm.control.params import ControlParams, Limits, LimitsTable
from sparseswarm.control.safety.stopping_hull import HULL_POINTS, enclose
from sparseswarm.control.swarm_state import SwarmState
from sparseswarm.scenario.model import Pair, Scenario
from sparseswarm.world.distance_queries import length

GATE = 6.0  # Standard deviations, beyond what the robot could have driven, that make an outlier.
FARTHEST = 1e12  # With no walls, any reading is believed whose square cannot overflow.
MAX_OUTLIERS = 3  # So many outliers in a row, each near the last, mean that the jump was real.
BLEND = 0.2  # The weight of the newest innovation in their running mean.
BIASED = 4 * math.sqrt(BLEND / (2 - BLEND))  # Four deviations of that mean, per deviation of one innovation.
EXCESS_TIME = 1.5  # In seconds at full speed. A push, or a held velocity, is over sooner.
ANYWHERE = FARTHEST * np.array([-1.0, -1, 1, 1])

Rows = int | slice | Ints | Bools
Extent = tuple[tuple[Pair, Pair, Pair, Pair], float, float]


class Filters(NamedTuple):
    """One row for each robot that this process follows. The estimates themselves are in the `SwarmState`."""

    localization: float
    slips: Floats
    smoothing: bool  # False takes each measurement as it is.
    credible: Floats  # xmin, ymin, xmax, ymax. A reading outside is a tracker's way to say it saw nothing.
    biases: Floats
    outliers: Ints
    readings: Floats  # The last, whether or not it was accepted.
    unseen: Floats  # Seconds since a measurement was accepted.
    coasted: Floats  # Metres driven in that time. The robot may have been stuck for all of them.


class LagGroup(NamedTuple):
    """The robots that have one lag and one kinematics, and so share a bank of models."""

    rows: Ints
    lags: LagModels
    wheels: LagModels | None  # Only differential robots have these.
    max_excesses: Floats
    predict_and_correct: Callable[..., None]


class StateEstimator:
    """Keeps `swarm`. The rows of `robots` follow the robot model, and are measured with Gaussian noise.

    Every other row is as it was last reported. Until a robot is seen, its row has the place where it starts.
    """

    def __init__(
        self,
        scenario: Scenario,
        params: ControlParams,
        robots: Ints,
        smoothing: bool,
        credible: Floats = ANYWHERE,
    ) -> None:
        self._fleet_limits = params.fleet_limits
        self._robots = robots
        stds, widths, ages, reaches = np.zeros((4, scenario.count))
        starts = scenario.robots.positions.copy()
        hulls = np.zeros((scenario.count, HULL_POINTS, 2))
        valid = np.zeros(scenario.count, bool)
        self.swarm = SwarmState(
            starts, hulls, stds, widths, valid, ages, reaches, *np.zeros((5, scenario.count, 2))
        )
        self._groups = _lag_groups(scenario, params, robots, smoothing or scenario.control.guard)
        self.differential = np.flatnonzero(params.fleet.differential[robots])  # Their rows.
        self.headings = no_headings(len(robots))
        # The kernel is quicker to call with the same arrays each time.
        self._measured = np.zeros((len(robots), 3))
        self._driven = np.zeros((len(robots), 3))
        self._no_leads = np.zeros((len(robots), 1, 2))
        self._leads: Floats = self._no_leads.copy()
        self._cloud = self._new_cloud()
        self.filters = Filters(
            scenario.noise.localization,
            params.fleet.column("slip_std")[robots],
            smoothing,
            credible,
            biases=np.zeros((len(robots), 2)),
            outliers=np.zeros(len(robots), np.int64),
            readings=np.zeros((len(robots), 2)),
            unseen=np.full(len(robots), np.inf),
            coasted=np.zeros(len(robots)),
        )

    def update(self, measured: Floats, elapsed: float, driven: Floats, leads: Floats | None = None) -> None:
        """Advance each of `robots` by its row of `driven`, and correct it by its row of `measured` if finite.

        A row of `measured` is x and y, with the yaw if any robot is differential. One of `driven` is the two
        amounts by which the odometer went, and the seconds for which it was driven. `leads` is (n, m, 2): the
        stopping points that each odometer may yet go to, from where it is.
        """
        self._measured[:, : measured.shape[1]] = measured
        self._driven[:] = driven
        measured, driven = self._measured, self._driven
        leads = self._no_leads if leads is None else self._kept(leads)
        cloud = self._cloud
        moved = driven
        if len(rows := self.differential):
            moved = np.column_stack([self.in_world(driven[:, :2]), driven[:, 2]])
            measured[rows[~np.isfinite(measured[rows, 2])]] = np.nan
        for rows, lags, wheels, _, predict_and_correct in self._groups:
            own = driven if len(self._groups) == 1 else driven[rows]
            if wheels and elapsed > 0:
                advance_poses(lags, wheels, np.empty((len(rows), len(lags.models), 2)), own, elapsed)
            state = self.filters, lags, self._fleet_limits, self.swarm, rows, self._robots
            predict_and_correct(*state, measured, elapsed, own, moved, leads, cloud, wheels is None)
            if wheels:
                yaws = np.where(self.filters.unseen == 0, measured[:, 2], np.nan)
                find_stops(lags, wheels, self.headings, *state[2:], yaws, leads, cloud)

    def _kept(self, leads: Floats) -> Floats:
        if leads.shape != self._leads.shape:
            self._leads = np.empty(leads.shape)
            self._cloud = self._new_cloud()
        self._leads[:] = leads
        return self._leads

    def _new_cloud(self) -> Floats:
        """Room for the points of any robot's hull."""
        samples = max(len(group.lags.ages) for group in self._groups)
        return np.empty((3 * (samples + self._leads.shape[1] + TAIL_ARCS + 1), 2))

    def in_world(self, steps: Floats) -> Floats:
        """How far these (n, 2) steps of the odometers would move the stopping points, in the world frame."""
        if not len(rows := self.differential):
            return steps
        moves = steps.copy()
        moves[rows] = np.einsum("na,nax->nx", steps[rows], self.headings.jacobians[rows, BEST])
        return moves

    def bodies(self) -> Floats:
        """Where each of `robots` is now."""
        bodies = np.empty((len(self._robots), 2))
        for rows, lags, *_ in self._groups:
            best = lags.estimates[np.arange(len(rows)), lags.span[:, BEST]]
            bodies[rows] = best[:, REST : REST + 2] + best[:, BODY : BODY + 2]
        return bodies

    def too_slow(self) -> list[int]:
        """The robots that have now driven far with more lag than is allowed for. Each is named once."""
        found = []
        for group in self._groups:
            if any_of(far := group.lags.excesses > group.max_excesses):
                group.lags.excesses[far] = -np.inf
                found += self._robots[group.rows[far]].tolist()
        return found

    def extent(self, robot: int) -> Extent:
        """A robot's hull, standard deviation and width, for a message."""
        swarm = self.swarm
        a, b, c, d = map(tuple, swarm.hulls[robot].tolist())
        return (a, b, c, d), float(swarm.position_stds[robot]), float(swarm.widths[robot])

    def set_intent(self, rows: Rows, nominal: ArrayLike, yielded: ArrayLike, escape: ArrayLike) -> None:
        self.swarm.nominal_velocities[rows] = nominal
        self.swarm.yielded_velocities[rows] = yielded
        self.swarm.escape_velocities[rows] = escape

    def set_velocity(self, rows: Rows, velocity: ArrayLike) -> None:
        self.swarm.velocities[rows] = velocity

    def set_runaways(self, velocities: Floats) -> None:
        self.swarm.runaway_velocities[:] = velocities

    def inflate(self, rows: Rows, extra_std: Floats) -> None:
        self.swarm.position_stds[rows] += extra_std

    def forget(self, robot: int) -> None:
        """A robot that is out of reach must have exactly no effect."""
        swarm = self.swarm
        swarm.positions[robot] = FARTHEST
        swarm.hulls[robot] = swarm.runaway_velocities[robot] = 0.0
        swarm.position_stds[robot] = swarm.widths[robot] = swarm.ages[robot] = swarm.reaches[robot] = 0.0


def _lag_groups(scenario: Scenario, params: ControlParams, robots: Ints, lagging: bool) -> list[LagGroup]:
    fleet = params.fleet
    kinds = defaultdict[tuple[float, float, bool], list[int]](list)
    for kind in np.unique(fleet.kinds[robots]).tolist():
        model = fleet.models[kind]
        kinds[model.response_time * lagging, model.latency * lagging, model.differential].append(kind)
    groups = []
    for (response_time, latency, differential), alike in kinds.items():
        rows = np.flatnonzero(np.isin(fleet.kinds[robots], alike))
        model = fleet.largest._replace(response_time=response_time, latency=latency)
        lags = lag_models(model, len(rows), scenario.dt, learning=scenario.control.guard)
        lags.estimates[:, :, REST : REST + 2] = scenario.robots.positions[robots[rows], None]
        wheels = lag_models(model, len(rows), scenario.dt, learning=True) if differential else None
        max_excesses = EXCESS_TIME * fleet.max_speeds[robots[rows]]
        groups.append(LagGroup(rows, lags, wheels, max_excesses, typed_once(_predict_and_correct)))
    return groups


@in_place
def _predict_and_correct(
    filters: Filters,
    lags: LagModels,
    fleet: LimitsTable,
    swarm: SwarmState,
    rows: Ints,
    robots: Ints,
    measured: Floats,
    elapsed: float,
    driven: Floats,
    moved: Floats,
    leads: Floats,
    cloud: Floats,
    holonomic: bool,
) -> None:
    """`driven` has a row for each of `rows`. `moved` is in the world frame, with one for each of `robots`."""
    xmin, ymin, xmax, ymax = filters.credible
    if elapsed > 0 and holonomic:
        advance_lags(lags, driven, elapsed)
    for n, row in enumerate(rows):
        i = robots[row]
        limits = fleet[i]
        way = length(moved[row, 0], moved[row, 1])
        seen = xmin < measured[row, 0] < xmax and ymin < measured[row, 1] < ymax
        # A parked robot does not slip, but while it is in sight the filter stays ready for a push.
        slipping = elapsed if seen else moved[row, 2]
        variance = swarm.position_stds[i] ** 2 + filters.slips[row] ** 2 * limits.dt * slipping
        std = math.sqrt(variance + 2 * (way * limits.yaw_noise) ** 2)  # An error of yaw lasts, hence twice.
        filters.unseen[row] += elapsed
        if seen:
            std = _correct(filters, lags, limits, row, n, std, measured[row, 0], measured[row, 1])
        filters.coasted[row] = filters.coasted[row] + way if filters.unseen[row] else 0
        swarm.position_stds[i] = std
        swarm.valid[i] = filters.unseen[row] <= (limits.lifetime if filters.smoothing else 0.0)
        for axis in range(2):
            rest = lags.estimates[n, lags.span[n, BEST], REST + axis]
            swarm.positions[i, axis] = rest + leads[row, -1, axis] if holonomic else rest
        if lags.within > 1:
            beyond = lags.span[n, QUICKEST] >= lags.within - SHAPES
            lags.excesses[n] = lags.excesses[n] + way if beyond else min(lags.excesses[n], 0.0)
            swarm.widths[i] = filters.coasted[row]
            if holonomic:
                swarm.widths[i] += enclose(lags, n, leads[row], cloud, swarm.hulls[i])


@inner
def _correct(
    filters: Filters, lags: LagModels, limits: Limits, row: int, n: int, std: float, x: float, y: float
) -> float:
    """Returns the new standard deviation."""
    dx, dy = innovation(lags, n, lags.span[n, BEST], x, y)
    variance = std**2
    noise = filters.localization**2
    expected = math.sqrt(variance + noise)
    outlier = length(dx, dy) > GATE * expected + 2 * limits.max_true_speed * filters.unseen[row]
    leap = length(x - filters.readings[row, 0], y - filters.readings[row, 1])
    steady = leap <= GATE * math.sqrt(2 * noise) + 2 * limits.max_true_speed * limits.dt
    filters.outliers[row] = (filters.outliers[row] + 1 if steady else 1) if outlier else 0
    filters.readings[row, 0], filters.readings[row, 1] = x, y
    bias = filters.biases
    if not filters.smoothing or filters.unseen[row] == np.inf or filters.outliers[row] >= MAX_OUTLIERS:
        for estimate in lags.estimates[n]:
            estimate[REST], estimate[REST + 1] = x - estimate[BODY], y - estimate[BODY + 1]
        filters.unseen[row] = filters.outliers[row] = bias[row, 0] = bias[row, 1] = 0
        return filters.localization
    if outlier:
        return std
    if lags.within > 1 and filters.unseen[row] > 0:  # With no time gone by, there is nothing new to score.
        score_lags(lags, n, x, y, variance + noise)
        dx, dy = innovation(lags, n, lags.span[n, BEST], x, y)
    bias[row, 0] += BLEND * (dx - bias[row, 0])
    bias[row, 1] += BLEND * (dy - bias[row, 1])
    # A robot that is not moving as commanded makes the prediction worth less. Only the excess counts,
    # or a run of bad luck would throw the estimate across a thin wall.
    variance += max(length(bias[row, 0], bias[row, 1]) - BIASED * expected, 0.0) ** 2
    gain = variance / (variance + noise) if noise > 0 else 1.0
    for k in range(len(lags.models)):
        dx, dy = innovation(lags, n, k, x, y)
        lags.estimates[n, k, REST] += gain * dx
        lags.estimates[n, k, REST + 1] += gain * dy
    filters.unseen[row] = 0.0
    return math.sqrt(gain * noise)
