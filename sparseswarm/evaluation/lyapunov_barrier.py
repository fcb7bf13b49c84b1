"""V and h at every tick, or at as many as a report can afford. Each comes with its ticks."""

import numpy as np
from scipy.spatial import KDTree

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.evaluation.closest_approach import Closest
from sparseswarm.evaluation.decimation import lowest, spread
from sparseswarm.run import Run
from sparseswarm.theory.integration_grids import WINDOW, States
from sparseswarm.world.simplify_outlines import coarse

V_WORK, H_WORK = 1e6, 1e7  # In pairs of neighbours. A few ticks may cost `OVERDRAFT` times as much.
OVERDRAFT = 20
MIN_TICKS = 8
MAX_V_TICKS, MAX_MOVING_V_TICKS, MOVING_H_COST = 2000, 120, 4  # A world that moves is laid out anew.


def mismatches(run: Run) -> tuple[Ints, Floats]:
    scenario = coarse(run.scenario)
    count = len(run.times)
    moving = any(zone.edge_speed for zone in scenario.zones) or any(one.speed for one in scenario.targets)
    std = States(scenario, [], []).params.lyapunov.std
    most = _affordable(run.positions[spread(count, 3)], std, V_WORK)
    if not most:
        return np.arange(0), np.zeros(0)
    ticks = spread(count, min(most, MAX_MOVING_V_TICKS if moving else MAX_V_TICKS))
    return ticks, States(scenario, run.times[ticks], run.positions[ticks]).mismatches()[0]


def barriers(run: Run, closest: Closest) -> tuple[Ints, Floats]:
    """Only robots that come near a zone count. If some ticks must go, those of the least gaps stay."""
    scenario = coarse(run.scenario)
    ticks = np.arange(len(run.times))
    params = States(scenario, [], []).params
    std = params.barrier.std
    epsilon = params.epsilon
    near = np.flatnonzero(closest.zone_by_robot < WINDOW * std)
    if not len(near):
        return ticks, np.full(len(ticks), epsilon)
    work = H_WORK / (MOVING_H_COST if any(zone.edge_speed for zone in scenario.zones) else 1)
    most = _affordable(run.positions[np.ix_(spread(len(ticks), 3), near)], std, work)
    if not most:
        return ticks[:0], np.zeros(0)
    if len(ticks) > most:
        ticks = np.union1d(spread(len(ticks), most // 2), lowest(closest.zone, most // 2))
    states = States(scenario, run.times[ticks], run.positions[np.ix_(ticks, near)])
    states.stride = 0.0  # No step is foreseen here, so the kernels need no wider window.
    return ticks, epsilon - states.exposures[:, :, 0].sum(axis=1)


def _affordable(states: Floats, std: float, work: float) -> int:
    """The number of ticks, by the most crowded of some states. Sorting many neighbours is the dear part."""
    costs = []
    for points in states:
        probes = points[spread(len(points), 200)]
        neighbours = KDTree(points).query_ball_point(probes, 2 * WINDOW * std, return_length=True)
        costs.append(len(points) * np.mean(3 + neighbours + neighbours**2 / 500))
    ticks = work / max(costs, default=np.inf)
    return max(int(ticks), MIN_TICKS) if ticks * OVERDRAFT >= MIN_TICKS else 0
