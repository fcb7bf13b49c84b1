"""A world with amendments. Only a shape that is new costs any time, however large the map is."""

import copy

import numpy as np
from msgspec.structs import replace

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm.scenario.live_edits import Amendment, in_force, shifts_in_force, zones_in_force
from sparseswarm.scenario.model import Pair, Shape, Target
from sparseswarm.world.distance_queries import FIRST, LAST, SKIP, Outlines, outlines_of
from sparseswarm.world.target_density import Lattice, TargetDensity
from sparseswarm.world.walls_and_zones import Hazards, motion_of
from sparseswarm.world.world import World


class AmendedWorld(World):
    """As the controllers see it: a drawn zone is there at once, so that it is empty when it begins.

    `last` is the file's world, or any that was made from it.
    """

    def __init__(self, last: World, amendments: tuple[Amendment, ...], tolerance: float) -> None:
        self.original: World = last.original if isinstance(last, AmendedWorld) else last
        file = self.original.scenario
        shifts = shifts_in_force(amendments)
        versions = zones_in_force(file, amendments)
        zones = tuple(replace(one.zone, begin=0.0) if one.drawn else one.zone for one in versions)
        self.scenario = replace(in_force(file, amendments), zones=zones)
        self.low, self.high = last.low, last.high
        self._densities = [
            Shifted(density, shifts[index]) if index in shifts else density
            for index, density in enumerate(self.original._densities)
        ]
        known = _trees(self.original) | _trees(last)
        trees = [known.get(shape) or outlines_of([shape], tolerance) for shape in _shapes(self)]
        self.hazards = Hazards(_joined(trees), motion_of(zones))

    def only(self, target: int) -> World:
        """The same world with one of its targets."""
        world = copy.copy(self)
        chosen = slice(target, target + 1)
        world.scenario = replace(self.scenario, targets=self.scenario.targets[chosen])
        world._densities = self._densities[chosen]
        return world


def with_targets(world: World, targets: tuple[Target, ...], tolerance: float) -> World:
    """A file's world with other targets. Its walls and zones are shared."""
    other = World.__new__(World)  # A copy would keep what the first has cached.
    other.scenario = replace(world.scenario, targets=targets)
    other.hazards = world.hazards
    other.low, other.high = world.low, world.high
    other._densities = [TargetDensity(target, tolerance) for target in targets]
    return other


class Shifted(TargetDensity):
    """A target that has been moved by hand."""

    def __init__(self, density: TargetDensity, shift: Pair) -> None:
        self._density = density
        self._shift = shift
        self.low, self.high = density.low + shift, density.high + shift

    def heights(self, lattice: Lattice, blur: float) -> Floats:
        return self._density.heights(lattice._replace(first=lattice.first - self._shift), blur)

    def depths(self, points: Floats) -> Floats:
        return self._density.depths(points - self._shift)


def _shapes(world: World) -> list[Shape]:
    return [world.scenario.arena, *(zone.shape for zone in world.scenario.zones)]


def _trees(world: World) -> dict[Shape, Outlines]:
    """Each shape's outline on its own."""
    edges, boxes, links, roots = world.hazards.outlines
    starts = [*links[roots[:-1], FIRST], len(edges)]
    trees = {}
    for n, shape in enumerate(_shapes(world)):
        nodes = slice(roots[n], roots[n + 1])
        own = _renumbered(links[nodes], -starts[n], -roots[n])
        trees[shape] = Outlines(
            edges[starts[n] : starts[n + 1]], boxes[nodes], own, roots[n : n + 2] - roots[n]
        )
    return trees


def _joined(trees: list[Outlines]) -> Outlines:
    edges, boxes, links, _ = zip(*trees, strict=True)
    starts, roots = (np.cumsum([0, *map(len, parts)], dtype=np.int64) for parts in (edges, boxes))
    renumbered = list(map(_renumbered, links, starts, roots))
    return Outlines(np.concatenate(edges), np.concatenate(boxes), np.concatenate(renumbered), roots)


def _renumbered(links: Ints, edges: int, nodes: int) -> Ints:
    """A tree's links, once so many more edges and nodes come before it."""
    steps = np.zeros(3, np.int64)
    steps[[FIRST, LAST]], steps[SKIP] = edges, nodes
    return links + steps
