"""The controllers' world and tuning, once a scenario has been amended."""

from sparseswarm.control.tuning import DETAIL, Tuning
from sparseswarm.scenario.amendments import Amendment
from sparseswarm.world.amended import AmendedWorld
from sparseswarm.world.world import World


def reprepared(
    world: World, tuning: Tuning, amendments: tuple[Amendment, ...]
) -> tuple[AmendedWorld, Tuning]:
    """`world` is the latest, and `tuning` the file's. Gains and grids stay, so that nothing jumps."""
    new = AmendedWorld(world, amendments, DETAIL * tuning.limits.margin * world.scenario.control.guard)
    shapes = (zone.shape for zone in new.original.scenario.zones)
    leads = dict(zip(shapes, tuning.leads, strict=True))
    return new, tuning._replace(leads=tuple(leads.get(zone.shape, 0.0) for zone in new.scenario.zones))
