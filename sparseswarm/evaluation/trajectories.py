"""`evaluate`: trajectories from anywhere as a `Run`, which is then judged as any other is."""

import dataclasses

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from sparseswarm._util.arrays import Floats
from sparseswarm.argument_checks import check_scenario, checked_numbers
from sparseswarm.recording.reader import Recording
from sparseswarm.run import Run
from sparseswarm.scenario.model import Mission, Scenario


def evaluate(scenario: Scenario, times: ArrayLike, positions: ArrayLike) -> Run:
    """Judge trajectories by the scenario's arena, zones, targets and bodies.

    `times` is (K,), in seconds since the mission began, and rises by any steps. The last is the run's end.
    `positions` is (K, N, 2), the bodies' true centres in metres in the world frame, or (K, N, 3) with their
    yaws in radians. A robot is taken to move in a straight line from each to the next.
    """
    check_scenario(scenario)
    times = _checked_times(times, scenario)
    poses = _checked_poses(positions, times, scenario)
    centres = np.ascontiguousarray(poses[..., :2])
    velocities = np.zeros_like(centres)
    velocities[:-1] = np.diff(centres, axis=0) / np.diff(times)[:, None, None]
    duration = scenario.duration if times[-1] == scenario.last_time else float(times[-1])
    robots = replace(scenario.robots, positions=centres[0].copy())
    scenario = replace(scenario, duration=duration, robots=robots, faults=())
    run = Run(
        scenario=scenario,
        seed=scenario.seed,
        times=times,
        positions=centres,
        measured=centres,
        velocities=velocities,
        feasible=np.ones(len(times), bool),
        parked=np.zeros(centres.shape[:2], bool),
        absent=np.zeros(centres.shape[:2], bool),
        yaws=poses[..., 2] if poses.shape[2] == 3 else np.empty(0),
    )
    mission = Mission(scenario, scenario.seed, "evaluate")
    return dataclasses.replace(run, _recording=Recording(mission, run, [], []))


def _checked_times(value: ArrayLike, scenario: Scenario) -> Floats:
    times = checked_numbers("times", value)
    if times.ndim != 1 or len(times) < 2:
        raise ValueError(f"times has shape {times.shape}. Give two or more times in seconds, as (K,).")
    if len(faults := np.flatnonzero(~np.isfinite(times) | ~(np.diff(times, prepend=-np.inf) > 0))):
        k = faults[0]
        raise ValueError(f"times[{k}] is {times[k]:g}. Give finite times, each later than the one before.")
    if not 0 <= times[0] < scenario.duration:
        raise ValueError(
            f"times begins at {times[0]:g} s, outside the mission's {scenario.duration:g} s. "
            "Give the seconds since the mission began, such as times - times[0]."
        )
    return times


def _checked_poses(value: ArrayLike, times: Floats, scenario: Scenario) -> Floats:
    poses = checked_numbers("positions", value)
    shape = len(times), scenario.count
    if poses.shape not in ((*shape, 2), (*shape, 3)):
        raise ValueError(
            f"positions has shape {poses.shape}. "
            f"Give [x, y] for each time, and each of the scenario's robots: {(*shape, 2)}."
        )
    if len(faults := np.argwhere(~(np.abs(poses) <= 1e12))):
        k, robot, _ = faults[0]
        raise ValueError(
            f"positions[{k}, {robot}] is {poses[k, robot].tolist()}, so {scenario.robots.names[robot]} "
            f"cannot be judged at {times[k]:g} s. Interpolate the gap, or leave that time out."
        )
    return poses
