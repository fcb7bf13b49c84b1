"""Where a robot stands if its goal is too near to another's, or in the way of a robot of another size.

The rules are those of the central planner. Each robot applies them to the goals that the others tell it, and
acts on its own part of the result.
"""

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.control.path_following import Routes
from sparseswarm.planning.assignment import Group
from sparseswarm.planning.goal_spacing import Confine, separated
from sparseswarm.planning.passing import Passing, clear_of
from sparseswarm.planning.shortest_paths import find_paths, waypoints

CROWD = 40  # The most goals that a robot keeps apart, from its own outward.


def spacing_shift(robot: int, goals: Floats, clearances: Floats, confine: Confine) -> Floats:
    """How far this robot's goal must move so that bodies can stand on all. Some of `goals` may be NaN."""
    distances = np.linalg.norm(goals - goals[robot], axis=1)
    near = np.sort(np.argsort(distances)[: min(CROWD, np.isfinite(distances).sum())])
    if robot not in near:
        return np.zeros(2)
    return np.asarray((separated(goals[near], clearances[near], confine) - goals[near])[near == robot][0])


def out_of_the_way(passing: Passing, robot: int, groups: list[Group], goals: Floats) -> Confine | None:
    """What moves this robot's goal out of the way. `goals` is (N, 2), with NaN for a robot that has none."""
    lanes = passing.lanes(np.concatenate([group.robots for group in groups]))
    own = None
    for context, robots, starts in groups:
        confine = clear_of(lanes, context)
        places = confine(np.where(np.isnan(goals[robots]), starts, goals[robots]))
        table = context.roadmap.table_by_goals(places)
        paths = find_paths(table, starts, np.arange(len(robots)))
        first, points, _ = waypoints(table, starts, paths, np.full_like(starts, np.nan), np.inf)
        passing.observe(context, robots, starts, Routes(context.t, first, points, np.zeros_like(starts)))
        if robot in robots:
            refuge = passing.refuges(context, robots, starts)[robots == robot]
            own = confine if np.isnan(refuge).any() else lambda _, refuge=refuge: refuge
    passing.end_plan()
    return own
