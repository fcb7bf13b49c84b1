"""A run's smallest gaps, by tick, by robot and by kind, worked out one chunk of ticks at a time."""

import numpy as np
from msgspec import Struct

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.evaluation.safety_gaps import Gaps, gaps_by_chunk
from sparseswarm.evaluation.unavoidable_contacts import OverrunDetector
from sparseswarm.run import Run
from sparseswarm.world.walls_and_zones import hazards_of, zone_distances


class Gap(Struct):
    """The smallest gap of one kind."""

    metres: float
    t: float
    robots: list[str]


class ClosestApproach:
    """The closest approaches of a run of K ticks and N robots. Gaps are metres from a body's edge.

    `body`, `zone` and `wall` are (K,), `zone_by_robot` and `started_in_zone` (N,), and `touching` (K, N).
    """

    def __init__(self, run: Run) -> None:
        scenario = run.scenario
        ticks = len(run.times)
        self._run = run
        self._overruns = OverrunDetector(run)
        first = zone_distances(hazards_of(scenario), run.positions[0], 0.0)
        self.started_in_zone = first <= scenario.robots.radii
        self.body, self.zone, self.wall = np.empty((3, ticks))  # The least gap at each tick.
        self.zone_by_robot = np.where(self.started_in_zone, 0.0, np.inf)  # Each one's least in the run.
        self.touching = np.zeros((ticks, scenario.count), bool)  # Zeros take no memory until written.
        self.smallest: dict[str, Gap] = {}  # "body", "zone" and "wall", if there was one to touch.
        self.overrun: dict[int, Gap] = {}  # By robot, the contacts that `smallest` leaves out.
        for chunk, gaps in gaps_by_chunk(run):
            self._add_chunk(chunk, gaps)

    def _add_chunk(self, ticks: slice, gaps: Gaps) -> None:
        self.body[ticks], self.zone[ticks], self.wall[ticks] = (kind.min(axis=1) for kind in gaps[:3])
        self.zone_by_robot = np.minimum(self.zone_by_robot, gaps.zone.min(axis=0))
        self.touching[ticks][(gaps.body <= 0) | (gaps.zone <= 0) | (gaps.wall <= 0)] = True

        unavoidable = self._overruns.during(ticks, gaps.zone)
        robots = np.arange(self._run.scenario.count)
        for kind, gap in (
            ("body", self._least(ticks, robots, gaps.body, gaps.nearest)),
            ("zone", self._least(ticks, robots, np.where(unavoidable, np.inf, gaps.zone))),
            ("wall", self._least(ticks, robots, gaps.wall)),
        ):
            if gap.metres < np.inf:
                self.smallest[kind] = _smaller(self.smallest.get(kind), gap)
        for robot in robots[unavoidable.any(axis=0)].tolist():
            depths = np.where(unavoidable[:, [robot]], gaps.zone[:, [robot]], np.inf)
            self.overrun[robot] = _smaller(
                self.overrun.get(robot), self._least(ticks, robots[[robot]], depths)
            )

    def _least(self, ticks: slice, robots: Ints, gaps: Floats, others: Ints | None = None) -> Gap:
        """`gaps` has a row for each of the ticks, and a column for each of the robots."""
        row, column = place = np.unravel_index(gaps.argmin(), gaps.shape)
        involved = [robots[column]] if others is None else sorted([robots[column], others[place]])
        names = [self._run.scenario.robots.names[robot] for robot in involved]
        return Gap(float(gaps[place]), float(self._run.times[ticks][row]), names)


def _smaller(old: Gap | None, new: Gap) -> Gap:
    return old if old and old.metres <= new.metres else new
