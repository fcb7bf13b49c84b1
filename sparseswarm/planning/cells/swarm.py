"""Every robot's `CellPlanner` in one process, on a network that loses nothing."""

import numpy as np

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.control.cell import Cell
from sparseswarm.control.params import ControlParams
from sparseswarm.control.path_following import Routes, pack
from sparseswarm.planning.cells.cell_planner import ROUND_TICKS, CellPlanner
from sparseswarm.planning.cells.sector_choice import SectorChooser
from sparseswarm.world.world import World


class DistributedPlanner:
    """It gives the routes that the agents would find for themselves in lockstep."""

    def __init__(
        self, world: World, params: ControlParams, earlier: "DistributedPlanner | None" = None
    ) -> None:
        self.period = ROUND_TICKS
        chooser = SectorChooser(world, params)
        self._tick: int = earlier._tick if earlier else -ROUND_TICKS
        count = world.scenario.count
        self._planners: list[CellPlanner] = (
            earlier._planners if earlier else [CellPlanner(chooser, robot) for robot in range(count)]
        )
        for planner in self._planners:
            planner.chooser = chooser

    def routes(self, positions: Floats, driven: Bools, t: float) -> Routes:
        self._tick = tick = self._tick + ROUND_TICKS
        errors = np.where(driven, np.nan, 0.0).tolist()
        sent = [
            (robot, planner.round(tick, t, positions[robot], errors[robot]))
            for robot, planner in enumerate(self._planners)
            if planner.is_due(tick)
        ]
        for robot, (entries, rivals, others) in sent:
            for peer in rivals + others:
                self._planners[peer].peers.on_gossip(robot, entries, peer in rivals)
        return pack([planner.route for planner in self._planners], self._planners[0].planned_at)

    def cells(self) -> list[Cell]:
        return [planner.cell() for planner in self._planners]
