"""A scenario's geometry and target density, ready to be queried at any time."""

from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.scenario.model import Scenario
from sparseswarm.world.target_density import Lattice, TargetDensity, inside
from sparseswarm.world.walls_and_zones import hazards_of, wall_distances, zone_distances

TAIL = 3.75  # Standard deviations at which a Gaussian has fallen to a thousandth.
MAX_PROBES = 500_000


class Samples(NamedTuple):
    """Weighted points that stand for the target. Empty when there is no target in free space."""

    points: Floats
    weights: Floats  # They sum to 1.
    velocities: Floats
    areas: Floats  # The ground that each stands for.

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
            room = np.minimum(wall_distances(self.hazards, points), zone_distances(self.hazards, points, t))
            heights[some] *= inside(room, blur)
        return heights

    def samples(self, t: float, count: int) -> Samples:
        """About `count` points, on a lattice for each target, cut to free space."""
        present = self.targets_at(t)
        parts = [Samples(np.empty((0, 2)), np.empty(0), np.empty((0, 2)), np.empty(0))]
        for index in present:
            target = self.scenario.targets[index]
            points, heights, area = self._probe(index, t, max(count // len(present), 50))
            mass = target.peak * area * heights if target.peak else target.weight * heights / heights.sum()
            velocities = np.tile(target.velocity, (len(points), 1))
            parts.append(Samples(points, mass, velocities, np.full(len(points), area)))
        points, mass, velocities, areas = map(np.concatenate, zip(*parts, strict=True))
        return Samples(np.ascontiguousarray(points), mass / mass.sum(), velocities, areas)

    def first_samples(self, count: int) -> Samples:
        """The samples at the first moment that has any."""
        scenario = self.scenario
        moments = {*np.linspace(0, scenario.duration, 9), *(target.begin for target in scenario.targets)}
        for t in sorted(moments):
            if len((samples := self.samples(float(t), count)).points):
                break
        return samples

    def _probe(self, index: int, t: float, count: int) -> tuple[Floats, Floats, float]:
        """Refine a lattice until enough of it lands on the target, which may be thin or mostly covered."""
        low, high = self.target_bounds(index, t)
        size = high - low
        if (size <= 0).any():
            return np.empty((0, 2)), np.empty(0), 0.0
        probes = 1.4 * count
        while True:
            side = np.sqrt(size.prod() / probes)
            columns, rows = np.clip(np.round(size / side), 1, probes).astype(int).tolist()
            lattice = Lattice.filling(low, high, columns, rows)
            points = lattice.points()
            area = float(lattice.step.prod())
            # A slight blur keeps rounding from deciding about a point that lies on an edge.
            heights = self.target_heights(index, lattice, t, blur=0.01 * area**0.5)
            kept = heights > max(1e-3 * heights.max(), 1e-6)
            # If many probes land on the target and none in free space, more will not find any.
            covered = (
                not kept.any() and (self.target_heights(index, lattice, t, cut=False) > 1e-3).sum() > 8000
            )
            if kept.sum() >= 0.6 * count or probes >= max(MAX_PROBES, 4 * count) or covered:
                return points[kept], heights[kept], area
            probes *= min(count / max(kept.sum(), 1), 8)
