"""The planners' protocol, and the planner that a scenario asks for."""

from typing import Any, Protocol

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.control.cell import Cell
from sparseswarm.control.params import ControlParams
from sparseswarm.control.path_following import Routes
from sparseswarm.planning.cells.swarm import DistributedPlanner
from sparseswarm.planning.planner import Planner
from sparseswarm.world.world import World


class Guidance(Protocol):
    period: int  # The ticks from one call of `routes` to the next.

    def routes(self, positions: Floats, driven: Bools, t: float) -> Routes:
        """A route for every robot, from (N, 2) positions in metres. The driven share out the target."""

    def cells(self) -> list[Cell]:
        """The cell that each robot has worked out for itself, if robots do."""


def guidance_for(world: World, params: ControlParams, earlier: Any = None) -> Guidance:
    """It goes on from `earlier`, that of the same mission before an edit."""
    kind = DistributedPlanner if world.scenario.control.distributed else Planner
    return kind(world, params, earlier)
