"""The Lyapunov function V and the barrier h over a run, at as many ticks as a report can afford."""

import numpy as np
from scipy.spatial import KDTree

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.evaluation.closest_approach import ClosestApproach
from sparseswarm.evaluation.decimation import argmin_per_bin, evenly_spaced
from sparseswarm.run import Run
from sparseswarm.theory.quadrature import MASS
from sparseswarm.theory.swarm_integrals import WINDOW, SwarmIntegrals
from sparseswarm.world.simplify_outlines import coarse

V_WORK = 1e6  # Pairs of neighbours, over all ticks.
H_WORK = 1e7  # The same.
MAX_OVERSPEND = 20  # `MIN_TICKS` may cost this many times the work allowed.
MIN_TICKS = 8
MAX_V_TICKS = 2000
MAX_MOVING_V_TICKS = 120  # A world that moves is laid on the grid anew at each.
MOVING_H_COST = 4  # Times that of a tick with fixed zones.


def lyapunov_series(run: Run) -> tuple[Ints, Floats, float]:
    """Evenly spaced ticks, V at each, and the kernel's standard deviation."""
    scenario = coarse(run.scenario)
    count = len(run.times)
    moving = any(zone.edge_speed for zone in scenario.zones) or any(one.speed for one in scenario.targets)
    std = SwarmIntegrals(scenario, [], []).params.lyapunov.std
    most = _affordable(run.positions[evenly_spaced(count, 3)], std, V_WORK)
    if not most:
        return np.arange(0), np.zeros(0), std
    ticks = evenly_spaced(count, min(most, MAX_MOVING_V_TICKS if moving else MAX_V_TICKS))
    return ticks, SwarmIntegrals(scenario, run.times[ticks], run.positions[ticks]).mismatches()[0], std


def barrier_series(run: Run, closest: ClosestApproach) -> tuple[Ints, Floats, float]:
    """The same of h, from the robots that come near a zone. The ticks of the least gaps are kept."""
    scenario = coarse(run.scenario)
    ticks = np.arange(len(run.times))
    params = SwarmIntegrals(scenario, [], []).params
    std = params.barrier.std
    near = np.flatnonzero(closest.zone_by_robot < WINDOW * std)
    if not len(near):
        return ticks, np.full(len(ticks), params.epsilon), std
    work = H_WORK / (MOVING_H_COST if any(zone.edge_speed for zone in scenario.zones) else 1)
    most = _affordable(run.positions[np.ix_(evenly_spaced(len(ticks), 3), near)], std, work)
    if not most:
        return ticks[:0], np.zeros(0), std
    if len(ticks) > most:
        ticks = np.union1d(evenly_spaced(len(ticks), most // 2), argmin_per_bin(closest.zone, most // 2))
    integrals = SwarmIntegrals(scenario, run.times[ticks], run.positions[np.ix_(ticks, near)])
    integrals.stride = 0.0  # No step is foreseen here, so the kernels need no wider window.
    return ticks, params.epsilon - integrals.exposures[:, :, MASS].sum(axis=1), std


def _affordable(states: Floats, std: float, work: float) -> int:
    """The number of ticks, by the most crowded of some states. Sorting many neighbours is the dear part."""
    costs = []
    for points in states:
        probes = points[evenly_spaced(len(points), 200)]
        neighbours = KDTree(points).query_ball_point(probes, 2 * WINDOW * std, return_length=True)
        costs.append(len(points) * np.mean(3 + neighbours + neighbours**2 / 500))
    ticks = work / max(costs, default=np.inf)
    return max(int(ticks), MIN_TICKS) if ticks * MAX_OVERSPEND >= MIN_TICKS else 0
