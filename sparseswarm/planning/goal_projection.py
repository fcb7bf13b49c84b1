"""Puts goals where the target is, and gives each part of the target its share of them.

A goal starts at the centroid of its cell. That lies off the target if the cell is curved or broken, and on
whichever side it falls if the cell spans a wall.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.planning.target_parts import TargetParts
from sparseswarm.world.world import Samples

NEGLIGIBLE = 1e-9  # Of a goal's mass.
MIN_DENSITY = 0.5  # A goal stays if the density round it is this share of the mean in its cell.
EDGE_PENALTY = 4.0  # Lattice steps, for a sample with no neighbours. Noise takes a robot off an edge.
HYSTERESIS = 0.25  # The weight of a goal's last place, which settles a tie such as the centre of a ring.
REMAINDER_WEIGHT = 10.0  # Of a part's claim to one more goal, against a move by a cell's RMS radius.


class Cells(NamedTuple):
    """The mass that each goal stands for, with a row for each goal's portion of a sample."""

    goals: Ints
    samples: Ints
    masses: Floats  # Those of a goal sum to 1.


def onto_target(
    samples: Samples, parts: TargetParts, cells: Cells, goals: Floats, earlier: Floats
) -> tuple[Floats, Floats]:
    """The goals, each moved as little as it must be within its cell, and their velocities."""
    count = len(parts.labels)
    # A piece is what one cell has of one part.
    keys, pieces = np.unique(cells.goals * count + parts.labels[cells.samples], return_inverse=True)
    owners, labels = np.divmod(keys, count)
    masses = np.asarray(np.bincount(pieces, cells.masses), float)

    def mean(values: Floats) -> Floats:
        return np.bincount(pieces, cells.masses * values[cells.samples]) / masses

    densities = mean(samples.densities)
    points = samples.points[cells.samples]
    aims = goals + HYSTERESIS * (earlier - goals)
    distances = np.linalg.norm(points - aims[cells.goals], axis=1)
    distances += EDGE_PENALTY * (parts.exposure * samples.steps)[cells.samples]
    distances[samples.densities[cells.samples] < 0.999 * densities[pieces]] = np.inf
    order = np.lexsort((distances, pieces))
    places = points[order[np.searchsorted(pieces[order], np.arange(len(keys)))]]
    under, lowest = _surroundings(samples, parts, goals)
    stays = (under[owners] == labels) & (lowest[owners] >= MIN_DENSITY * densities)
    places[stays] = goals[owners[stays]]

    spreads = np.bincount(cells.goals, cells.masses * ((points - goals[cells.goals]) ** 2).sum(axis=1))
    costs = ((places - aims[owners]) ** 2).sum(axis=1) / (spreads[owners] + samples.steps.min() ** 2)
    chosen = _apportioned(owners, labels, masses, costs)
    return places[chosen], np.column_stack([mean(column) for column in samples.velocities.T])[chosen]


def _surroundings(samples: Samples, parts: TargetParts, goals: Floats) -> tuple[Ints, Floats]:
    """The part whose samples surround each goal, or -1, and the lowest density among the nearest four."""
    distances, near = parts.tree.query(goals, k=4)
    near = np.minimum(near, len(parts.labels) - 1)
    labels = parts.labels[near]
    surrounded = (distances[:, -1] <= 1.2 * samples.steps[near[:, 0]]) & (np.ptp(labels, axis=1) == 0)
    return np.where(surrounded, labels[:, 0], -1), samples.densities[near].min(axis=1)


def _apportioned(owners: Ints, labels: Ints, masses: Floats, costs: Floats) -> Ints:
    """One piece for each goal, so that each part's count is its mass rounded up or down.

    The masses solve this flow problem in fractions, so it has a solution in whole numbers too.
    """
    chosen = np.bincount(owners)[owners] == 1
    if len(split := np.flatnonzero(~chosen)):
        goals, parts = (np.unique(ids[split], return_inverse=True)[1] for ids in (owners, labels))
        shares = np.bincount(parts, masses[split])
        whole = np.floor(shares + 1e-6)
        ones, columns = np.ones(len(split)), np.arange(len(split))
        by_goal, by_part = (sparse.coo_array((ones, (rows, columns))) for rows in (goals, parts))
        # The last variables say which parts are rounded up.
        result = linprog(
            np.r_[costs[split], -REMAINDER_WEIGHT * (shares - whole)],
            A_eq=sparse.block_array([[by_goal, None], [by_part, -sparse.eye_array(len(shares))]]),
            b_eq=np.r_[np.ones(goals.max() + 1), whole],
            bounds=(0, 1),
            method="highs-ds",
        )
        chosen[split] = result.x[: len(split)] > 0.5
    return np.flatnonzero(chosen)
