"""The controllers' world and tuning, as a scenario is amended."""

from sparseswarm.control.tuning import Tuning, tolerance_of
from sparseswarm.scenario.amendments import Amendment
from sparseswarm.world.amended import AmendedWorld
from sparseswarm.world.world import World


class Amender:
    """Made from the file's world and tuning. Gains and grids stay as they were, so that nothing jumps."""

    def __init__(self, world: World, tuning: Tuning) -> None:
        self._latest, self._tuning, self._revisions = world, tuning, list[int]()
        self._tolerance = tolerance_of(world.scenario, tuning.limits)
        self._leads = dict(zip((zone.shape for zone in world.scenario.zones), tuning.leads, strict=True))

    def is_behind(self, amendments: tuple[Amendment, ...]) -> bool:
        return [amendment.revision for amendment in amendments] != self._revisions

    def prepared(self, amendments: tuple[Amendment, ...]) -> tuple[AmendedWorld, Tuning]:
        self._revisions = [amendment.revision for amendment in amendments]
        self._latest = world = AmendedWorld(self._latest, amendments, self._tolerance)
        leads = tuple(self._leads.get(zone.shape, 0.0) for zone in world.scenario.zones)
        return world, self._tuning._replace(leads=leads)
