"""Checks each robot's clearance from the others, from walls and from zones."""

from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.scenario.model import Scenario
from sparseswarm.site.model import Site
from sparseswarm.world.walls_and_zones import hazards_of, wall_distances, zone_distances

from .findings import Finding, requirements_of

WALL = "the arena's edge"
ZONE = "a zone"


class Gap(NamedTuple):
    metres: float  # From the body's edge.
    robot: str
    other: str

    def __str__(self) -> str:
        relation = "from" if self.metres > 0 else "over" if self.other == WALL else "into"
        return f"{self.robot} is {100 * abs(self.metres):.0f} cm {relation} {self.other}"


def gaps_in(site: Site, scenario: Scenario | None, positions: Floats) -> list[Gap]:
    """For each robot, the gaps to its nearest neighbour and, with a scenario, to walls and zones at t = 0."""
    names = [robot.name for robot in site.robots]
    radii = np.array([requirements_of(scenario, robot).radius for robot in site.robots])
    apart = np.linalg.norm(positions[:, None] - positions, axis=2) - radii[:, None] - radii
    np.fill_diagonal(apart, np.inf)
    gaps = [Gap(row.min(), name, names[row.argmin()]) for name, row in zip(names, apart, strict=True)]
    if scenario:
        hazards = hazards_of(scenario)
        distances = {WALL: wall_distances(hazards, positions), ZONE: zone_distances(hazards, positions, 0.0)}
        for what, row in distances.items():
            gaps += [Gap(row[n] - radii[n], name, what) for n, name in enumerate(names)]
    return gaps


def judge_clearance(gaps: list[Gap]) -> Finding:
    """A mission may start in a zone, which the robot then leaves."""
    if (worst := min(gap for gap in gaps if gap.other != ZONE)).metres <= 0:
        at_wall = worst.other == WALL
        check = "tracker.up, rotation and translation" if at_wall else "robots.radius and marker_offset"
        return Finding("FAIL", "places", f"{worst}. Move it, or check {check}.")
    if (worst := min(gaps)).metres <= 0:
        return Finding("warn", "places", f"{worst}. Move it, unless it is meant to start there.")
    return Finding("ok", "places", f"every robot is in the arena. At the tightest, {worst}.")
