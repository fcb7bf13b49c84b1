"""The controllers' world and parameters, rebuilt after live edits to the scenario."""

from sparseswarm.control.params import ControlParams, tolerance_of
from sparseswarm.scenario.live_edits import Amendment
from sparseswarm.world.edited_world import AmendedWorld
from sparseswarm.world.world import World


class WorldRebuilder:
    """Made from the file's world and params. Gains and grids stay as they were, so that nothing jumps."""

    def __init__(self, world: World, params: ControlParams) -> None:
        self._latest = world
        self._params = params
        self._revisions = list[int]()
        self._tolerance = tolerance_of(world.scenario, params.fleet_limits)
        self._lead_times = dict(
            zip((zone.shape for zone in world.scenario.zones), params.zone_lead_times, strict=True)
        )

    def is_behind(self, amendments: tuple[Amendment, ...]) -> bool:
        return [amendment.revision for amendment in amendments] != self._revisions

    def rebuild(self, amendments: tuple[Amendment, ...]) -> tuple[AmendedWorld, ControlParams]:
        self._revisions = [amendment.revision for amendment in amendments]
        self._latest = world = AmendedWorld(self._latest, amendments, self._tolerance)
        zone_lead_times = tuple(self._lead_times.get(zone.shape, 0.0) for zone in world.scenario.zones)
        return world, self._params._replace(zone_lead_times=zone_lead_times)
