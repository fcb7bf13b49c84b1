"""Keeps goals far enough apart for bodies to stand on them."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from sparseswarm._util.arrays import Floats

ROUNDS = 30

Confine = Callable[[Floats], Floats]  # Moves points to the nearest places where a robot can stand.


def separated(goals: Floats, clearances: Floats, confine: Confine) -> Floats:
    """Push apart goals that bodies could not all stand on, so that nobody has to queue in harm's way."""
    goals = goals.copy()
    widths = 2 * clearances
    unequal = np.ptp(clearances) > 0
    for _ in range(ROUNDS):
        first, second = KDTree(goals).query_pairs(0.99 * widths.max(), output_type="ndarray").T
        if unequal:
            distances = np.linalg.norm(goals[first] - goals[second], axis=1)
            close = distances <= 0.99 * (clearances[first] + clearances[second])
            first, second = first[close], second[close]
        if not len(first):
            break
        # The slant parts goals that coincide, and lets a row of them slip past each other in a dead end.
        offsets = goals[first] - goals[second]
        lack = (clearances[first] + clearances[second] - np.linalg.norm(offsets, axis=1))[:, None]
        offsets += 0.2 * lack * np.column_stack([np.cos(first + 2 * second), np.sin(first + 2 * second)])
        pushes = lack / 2 * offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
        moves = np.zeros_like(goals)
        np.add.at(moves, first, pushes)
        np.add.at(moves, second, -pushes)
        lengths = np.maximum(np.linalg.norm(moves, axis=1), widths)
        goals = confine(goals + moves * widths[:, None] / lengths[:, None])
    return goals
