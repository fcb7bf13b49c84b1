"""Tells the recording and the console of an agent's cell. Nothing but their pictures depends on it."""

from sparseswarm.comms.client_node import ClientNode
from sparseswarm.comms.messages import CellNotice
from sparseswarm.control.cell import Cell
from sparseswarm.recording.cell_outlines import CellTracer
from sparseswarm.scenario.model import COORDINATOR, Scenario


class CellReporter:
    def __init__(self, node: ClientNode, scenario: Scenario, robot: int) -> None:
        self._node = node
        self._robot = robot
        self._tracer = CellTracer(scenario.robots.names)

    def report(self, cell: Cell) -> None:
        """Call it once for each plan. The notice is sent though nothing has changed, as one may be lost."""
        node = self._node
        for record in self._tracer.records(node.t, [cell], self._robot):
            node.record(*record)
        if node.origin is not None:  # A run in lockstep has no console.
            outline = self._tracer.outlines[self._robot]
            node.send(COORDINATOR, CellNotice(outline.rings, outline.goal))
