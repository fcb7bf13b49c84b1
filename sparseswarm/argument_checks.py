"""Checks on what a user passes to the public functions."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import ScenarioError
from sparseswarm.scenario.model import Scenario


def check_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise TypeError("give a Scenario, from load_scenario(path) or build_scenario(table).")


def check_controllable(scenario: Scenario, by_user: bool, source: str) -> None:
    """Whether a user's controller, or else the built-in one, can carry out the mission."""
    if by_user and scenario.faults:
        raise ScenarioError(
            f"{source}: fault: faults are played on the agents and their links, and a controller of your "
            "own has no agents. Delete the [[fault]] tables, or use the built-in controller."
        )
    if not by_user and not scenario.targets:
        raise ScenarioError(
            f"{source}: target: missing, and the built-in controller needs one. "
            "Give at least one [[target]] table, or simulate a controller of your own."
        )


def checked_time(t: float) -> float:
    if not 0 <= (t := float(t)) < math.inf:
        raise ValueError(f"t is {t}. Give the seconds since the mission began.")
    return t


def checked_numbers(name: str, value: ArrayLike) -> Floats:
    """A copy, with NaN for whatever was masked."""
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        return np.array(value, dtype=float, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} is not an array of numbers. Give one, with rows of equal length.") from None


def checked_points(name: str, value: ArrayLike, count: int) -> Floats:
    points = checked_numbers(name, value)
    if points.shape != (count, 2):
        raise ValueError(f"{name} has shape {points.shape}. Give one [x, y] row a robot: {(count, 2)}.")
    return points


def checked_poses(measured: ArrayLike, scenario: Scenario) -> Floats:
    poses = checked_numbers("measured", measured)
    if poses.shape == (scenario.count, 3):
        return poses
    if poses.shape == (scenario.count, 2) and not scenario.robots.differential:
        return poses
    if scenario.robots.differential:
        remedy = f"Differential robots need one [x, y, yaw] row each: {(scenario.count, 3)}."
        raise ValueError(f"measured has shape {poses.shape}. {remedy}")
    return checked_points("measured", poses, scenario.count)


def checked_velocities(nominal: ArrayLike, scenario: Scenario) -> Floats:
    if not scenario.control.guard:
        raise ValueError(
            "nominal needs the safety filter, which this scenario lacks. Set control.guard = true."
        )
    velocities = checked_points("nominal", nominal, scenario.count)
    if not (sound := (np.abs(velocities) < 1e100).all(axis=1)).all():
        name = scenario.robots.names[sound.argmin()]
        raise ValueError(
            f"nominal is {velocities[sound.argmin()].tolist()} for {name}. Give finite velocities."
        )
    return velocities


def checked_hold(hold: float | None, scenario: Scenario) -> float:
    if hold is None:
        return scenario.control.hold or scenario.lifetime
    if not 0 < (hold := float(hold)) < math.inf:
        raise ValueError(f"hold is {hold}. Give the most seconds for which one step is applied, such as dt.")
    return hold
