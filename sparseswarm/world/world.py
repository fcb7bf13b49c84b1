"""A scenario's geometry and target density, ready to be queried at any time."""

from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.scenario.model import Scenario
from sparseswarm.world.target_density import Lattice, TargetDensity, inside
from sparseswarm.world.walls_and_zones import hazards_of, wall_distances, zone_distances

TAIL = 3.75  # Standard deviations at which a Gaussian has fallen to a thousandth.
MAX_PROBES = 500_000
BLUR = 0.01  # Lattice steps. It keeps rounding from deciding about a point that lies on an edge.


class Samples(NamedTuple):
    """Weighted points that stand for the target. Empty when there is no target in free space."""

    points: Floats
    weights: Floats  # They sum to 1.
    velocities: Floats
    areas: Floats  # The ground that each stands for.
    steps: Floats  # Of each one's lattice.
    clearances: Floats  # From the nearest wall or zone.

    @property
    def densities(self) -> Floats:
        return self.weights / self.areas

    @property
    def area(self) -> float:
        """(∫ρ)² / ∫ρ²: the area of a uniform target that is as dense."""
        return float(1 / (self.weights**2 / self.areas).sum())


class World:
    """Outlines keep within `tolerance` of the scenario's, so detail finer than that costs nothing."""

    def __init__(self, scenario: Scenario, tolerance: float = 0.0) -> None:
        self.scenario = scenario
        self.hazards = hazards_of(scenario, tolerance)
        self.low, self.high = scenario.arena.bounds
        self._densities = [TargetDensity(target, tolerance) for target in scenario.targets]

    def phase(self, t: float, zones_move: bool = True) -> Hashable:
        """A value that differs between two times whenever the world does.

        Without `zones_move`, it overlooks the drift and growth of zones.
        """
        if not (self.fastest or self.moments):
            return ()
        zones = self.scenario.zones
        targets = self.scenario.targets
        return (
            *(zone.exists(t) and (zone.edge_speed * t * zones_move,) for zone in zones),
            *(target.exists(t) and (target.speed * t,) for target in targets),
        )

    @cached_property
    def fastest(self) -> float:
        """The highest speed of a target, or of a zone's edge."""
        zones = self.scenario.zones
        targets = self.scenario.targets
        return max((*(zone.edge_speed for zone in zones), *(target.speed for target in targets)), default=0.0)

    @cached_property
    def moments(self) -> list[float]:
        """The times, in order, at which a target or a zone begins or ends."""
        regions = *self.scenario.zones, *self.scenario.targets
        begins = {region.begin for region in regions if region.begin}
        return sorted(begins | {region.end for region in regions if region.end is not None})

    def targets_at(self, t: float) -> list[int]:
        return [index for index, target in enumerate(self.scenario.targets) if target.exists(t)]

    def target_bounds(self, index: int, t: float, tail: float = TAIL) -> tuple[Floats, Floats]:
        """The part of the arena's box that a target covers; inside out if it covers none."""
        target = self.scenario.targets[index]
        low = self._densities[index].low
        high = self._densities[index].high
        shift = t * np.array(target.velocity)
        reach = target.radius + tail * (target.std or 0.0)
        return np.maximum(low + shift - reach, self.low), np.minimum(high + shift + reach, self.high)

    def target_heights(
        self, index: int, lattice: Lattice, t: float, blur: float = 0.0, cut: bool = True
    ) -> Floats:
        """One target on a lattice's points, cut to free space. A sharp edge is spread over `blur`."""
        shift = t * np.array(self.scenario.targets[index].velocity)
        heights = self._densities[index].heights(lattice._replace(first=lattice.first - shift), blur)
        if cut:
            some = heights > 0
            points = np.ascontiguousarray(lattice.points()[some])
            heights[some] *= inside(self._clearances(points, t), blur)
        return heights

    def samples(self, t: float, count: int) -> Samples:
        """About `count` points, on a lattice for each target, cut to free space."""
        present = self.targets_at(t)
        parts = [Samples(np.empty((0, 2)), np.empty(0), np.empty((0, 2)), *np.empty((3, 0)))]
        for index in present:
            if probed := self._probe(index, t, max(count // len(present), 50)):
                parts.append(self._samples_of(index, t, *probed))
        samples = Samples(*map(np.concatenate, zip(*parts, strict=True)))
        return samples._replace(weights=samples.weights / samples.weights.sum())

    def first_samples(self, count: int) -> Samples:
        """The samples at the first moment that has any."""
        scenario = self.scenario
        moments = {*np.linspace(0, scenario.duration, 9), *(target.begin for target in scenario.targets)}
        for t in sorted(moments):
            if len((samples := self.samples(float(t), count)).points):
                break
        return samples

    def _clearances(self, points: Floats, t: float) -> Floats:
        return np.minimum(wall_distances(self.hazards, points), zone_distances(self.hazards, points, t))

    def _samples_of(self, index: int, t: float, lattice: Lattice, heights: Floats, kept: Bools) -> Samples:
        target = self.scenario.targets[index]
        points = np.ascontiguousarray(lattice.points()[kept])
        clearances = self._clearances(points, t)
        depths = np.zeros(len(kept))
        inward = self._densities[index].depths(points - t * np.array(target.velocity))
        depths[kept] = np.minimum(clearances, inward)
        areas = _areas(lattice, depths)[kept]
        mass = heights[kept] * areas
        mass = target.peak * mass if target.peak else target.weight * mass / mass.sum()
        velocities = np.tile(np.array(target.velocity, float), (len(points), 1))
        steps = np.full(len(points), lattice.step.max())
        return Samples(points, mass, velocities, areas, steps, np.maximum(clearances, 0.0))

    def _probe(self, index: int, t: float, count: int) -> tuple[Lattice, Floats, Bools] | None:
        """Refine a lattice until enough of it lands on the target, which may be thin or mostly covered."""
        low, high = self.target_bounds(index, t)
        size = high - low
        if (size <= 0).any():
            return None
        probes = 1.4 * count
        while True:
            side = np.sqrt(size.prod() / probes)
            columns, rows = np.clip(np.round(size / side), 1, probes).astype(int).tolist()
            lattice = Lattice.filling(low, high, columns, rows)
            heights = self.target_heights(index, lattice, t, blur=BLUR * float(lattice.step.prod()) ** 0.5)
            kept = heights > max(1e-3 * heights.max(), 1e-6)
            # If many probes land on the target and none in free space, more will not find any.
            covered = (
                not kept.any() and (self.target_heights(index, lattice, t, cut=False) > 1e-3).sum() > 8000
            )
            if kept.sum() >= 0.6 * count or probes >= max(MAX_PROBES, 4 * count) or covered:
                return (lattice, heights, kept) if kept.any() else None
            probes *= min(count / max(kept.sum(), 1), 8)


def _areas(lattice: Lattice, depths: Floats) -> Floats:
    """The ground that each node stands for, given how far each is inside the nearest edge.

    The last node before an edge has all the ground up to it. With whole cells, a room's share of the target
    could be out by a row of them along each wall.
    """
    grid = np.pad(depths.reshape(lattice.columns, lattice.rows), 1)
    gains = (
        np.max([grid[2:, 1:-1], grid[:-2, 1:-1], grid[1:-1, 2:], grid[1:-1, :-2]], axis=0).ravel() - depths
    )
    # Where no neighbour is a step deeper, there is an edge on the other side too.
    steps = np.divide(depths, gains, out=np.full_like(depths, 2), where=gains > 0.6 * lattice.step.min())
    return lattice.step.prod() * np.interp(steps, [0, 1 - BLUR / 2, 1 + BLUR / 2], [0.5, 1.5 - BLUR / 2, 1])
