"""An agent's end of distributed guidance: its `CellPlanner`, and the messages of that."""

import math
from collections import deque
from concurrent.futures import Executor

from sparseswarm.comms.client_node import ClientNode
from sparseswarm.comms.messages import CellBids, Measurement
from sparseswarm.control.law import ControlLaw
from sparseswarm.control.params import MARGIN_SIGMAS
from sparseswarm.planning.cells.cell_planner import CellPlanner
from sparseswarm.planning.cells.sector_choice import SectorChooser

from .cell_reporter import CellReporter

PARKED_PLANS = 2  # A robot counts as parked once it has been for so many.
MAX_WAITING = 500  # Messages, which pile up while no measurement comes.


class SelfGuidance:
    def __init__(self, node: ClientNode, law: ControlLaw, executor: Executor | None) -> None:
        self._node = node
        self._law = law
        self._me = int(law.robots[0])
        self._names = law.world.scenario.agents
        self._executor = executor
        chooser = SectorChooser(law.world, law.params)
        # A rehearsal loads the kernels and lays out the map, either of which would overrun a tick.
        CellPlanner(chooser, self._me).round(0, 0.0, law.swarm.positions[self._me])
        self.planner = CellPlanner(chooser, self._me)
        self.bid_to: tuple[int, ...] = ()  # At this tick.
        self._reporter = CellReporter(node, law.world.scenario, self._me)
        self._tick = -1
        self._parked_since: dict[int, int] = {}  # The tick, by robot.
        self._inbox = deque[tuple[int, CellBids]](maxlen=MAX_WAITING)

    def first_peers(self) -> list[str]:
        return [self._names[robot] for robot in self.planner.peers.strangers()]

    def set_world(self) -> None:
        """Go by the law's zones and targets from now on."""
        self.planner.chooser = SectorChooser(self._law.world, self._law.params)

    def on_bids(self, robot: int, bids: CellBids) -> None:
        self._inbox.append((robot, bids))
        self.planner.note_transit(self._tick - bids.tick)

    def has_all_for(self, measurement: Measurement) -> bool:
        heard = {robot for robot, bids in self._inbox if bids.tick < measurement.tick}
        return heard.issuperset(measurement.bidders)

    def on_measurement(self, measurement: Measurement) -> None:
        """Have a round if one is due. The law has observed this tick."""
        self._tick = tick = measurement.tick
        self.bid_to = ()
        planner = self.planner
        if not planner.is_due(tick):
            return
        for _ in range(len(self._inbox)):
            robot, bids = self._inbox.popleft()
            if bids.tick < tick:
                planner.peers.on_gossip(robot, bids.entries, bids.wants_reply)
            else:  # In lockstep, a round must not depend on who was quicker to have this one.
                self._inbox.append((robot, bids))
        swarm = self._law.swarm
        parked = self._note_parked(measurement)
        realtime = measurement.origin is not None
        planner.executor = self._executor if realtime else None
        entries, rivals, others = planner.round(tick, measurement.t, swarm.positions[self._me], parked)
        self._law.set_routes([planner.route], planner.planned_at)
        for robot in rivals + others:
            self._node.send(self._names[robot], CellBids(tick, entries, robot in rivals))
        self.bid_to = () if realtime else (*rivals, *others)

    def report_cell(self) -> None:
        self._reporter.report(self.planner.cell())

    def _note_parked(self, measurement: Measurement) -> float:
        """Tell the planner of the neighbours that stay parked. Returns `parked` of this robot's entry.

        Late ticks park robots for a moment. To plan round those would take time, and make more ticks late.
        """
        tick = measurement.tick
        params = self._law.params
        swarm = self._law.swarm
        standing = {
            obstacle.robot: (obstacle.position, obstacle.extent[1])
            for obstacle in measurement.obstacles
            if obstacle.valid_until > measurement.t
        }
        if measurement.inhibited_tick >= tick:
            standing[self._me] = (0.0, 0.0), swarm.position_stds.item(self._me)
        self._parked_since = {robot: self._parked_since.get(robot, tick) for robot in standing}
        own = math.nan
        for robot, (position, std) in standing.items():
            if tick >= self._parked_since[robot] + PARKED_PLANS * params.plan_ticks:
                error = MARGIN_SIGMAS * min(max(std - params.limits.position_std, 0.0), 1e12)
                if robot == self._me:
                    own = error
                else:
                    self.planner.peers.on_parked(robot, position, error, tick)
        return own if swarm.valid[self._me] else 0.0
