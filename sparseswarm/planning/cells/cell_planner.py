"""One robot's guidance: semi-discrete optimal transport, solved by the robots as they go.

At each plan a robot chooses its sector. At each round it moves the weight of its power cell toward that which
would give it an equal share of the sector, routes itself to the cell's centroid, and tells its rivals.
"""

import math
from concurrent.futures import Executor, Future

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.control.cell import Cell
from sparseswarm.control.route import Route
from sparseswarm.planning.cells.gossip import NOBODY, Gossip, PeerTable
from sparseswarm.planning.cells.power_cell import PowerCell
from sparseswarm.planning.cells.sector_choice import SectorChoice, SectorChooser
from sparseswarm.planning.passing import Passing

ROUND_TICKS = 2  # A message has a whole tick to arrive in.
FRESH_ROUNDS = 2  # For which a bid counts.
NEWS = 4  # A robot chooses its sector before the next plan if one in so many has come or gone.
CHOOSERS = 128  # In a larger swarm, robots take turns to look for a better sector.
CALM_ROUNDS = 4  # After so many at a goal that stays, a robot has only one round for each plan.
SETTLED_ROUNDS = 16  # After so many, it comes to rest.


class CellPlanner:
    def __init__(self, chooser: SectorChooser, robot: int) -> None:
        self.chooser = chooser
        self.executor: Executor | None = None  # With one, rounds go on while it chooses the sector.
        self.peers = PeerTable(robot, chooser.world.scenario.count, chooser.params.plan_ticks)
        self.route = Route(np.zeros((1, 2)))
        self.planned_at = 0.0  # The time at which the goal is where the route says.
        self._plan_ticks = chooser.params.plan_ticks
        self._plan = -1
        self._planned_from: Floats | None = None
        self._speed = 0.0  # From one plan to the next.
        self._tick = -ROUND_TICKS  # Of the last round.
        self._transit = 0.0  # The ticks that messages take, smoothed.
        self._period = ROUND_TICKS
        self._calm = 0
        self._job: Future[SectorChoice | None] | None = None
        self._premises: tuple[object, ...] = ()  # Of the last choice.
        self._passing = Passing(chooser.params)
        self._cell: PowerCell | None = None

    def note_transit(self, ticks: int) -> None:
        """Momentum would overshoot if a round did not wait for the answers to the last."""
        self._transit += 0.05 * (min(max(ticks, 0), self._plan_ticks) - self._transit)
        self._period = ROUND_TICKS * (1 + int((self._transit + 0.5) / ROUND_TICKS))

    def is_due(self, tick: int) -> bool:
        if tick // ROUND_TICKS == self._tick // ROUND_TICKS:
            return False
        busy = self._calm < CALM_ROUNDS and tick // self._period != self._tick // self._period
        return busy or tick // self._plan_ticks != self._plan

    def round(self, tick: int, t: float, position: Floats, parked: float = math.nan) -> Gossip:
        """`parked` is as in an entry."""
        peers = self.peers
        peers.update(tick)
        if planning := tick // self._plan_ticks != self._plan:
            self._begin_plan(tick, t, position)
        if self._cell is None or tick > self._tick + 2 * self._plan_ticks:
            self._publish(tick, position, parked)
        self._tick = tick
        last = self._cell
        if math.isnan(parked):
            self._choose_sector(tick, position)
        else:
            self._cell = None
            self._premises = ()
        if (cell := self._cell) is None:
            self.route = Route(position[None].copy())
        else:
            period = self._period if self._calm < CALM_ROUNDS else self._plan_ticks
            moved = cell.update(peers, position, tick, FRESH_ROUNDS * period, self._calm >= SETTLED_ROUNDS)
            if (anew := planning or cell is not last) or moved:
                self.route = cell.route(position, self.planned_at, straight=not anew) or self.route
            self._calm = 0 if moved or math.dist(position, cell.goal) > cell.radius else self._calm + 1
        self._publish(tick, position, parked)
        return peers.gossip(cell.rivals if cell else NOBODY, tick, planning)

    def cell(self) -> Cell:
        if self._cell is None:
            return Cell(np.empty((0, 2)), 0.0, (0.0, 0.0))
        samples = self._cell.choice.sector.samples
        own = self._cell.samples
        goal = tuple(self.route.points[-1].tolist())
        return Cell(samples.points[own], float(samples.steps[own].max()), goal)

    def _begin_plan(self, tick: int, t: float, position: Floats) -> None:
        if self._planned_from is not None and t > self.planned_at:
            self._speed = math.dist(position, self._planned_from) / (t - self.planned_at)
        self._plan = tick // self._plan_ticks
        self.planned_at = t
        self._planned_from = position.copy()

    def _publish(self, tick: int, position: Floats, parked: float) -> None:
        me = self.peers.me
        bid = (math.nan,) * 5
        if cell := self._cell:
            x, y = (cell.goal - self.chooser.world.low).tolist()
            bid = cell.weight, *cell.choice.claim, x, y
        self.peers.entries[me] = me, tick, *position.tolist(), self._speed, *bid, parked

    def _choose_sector(self, tick: int, position: Floats) -> None:
        peers = self.peers
        premises = self._plan, NEWS * peers.changes // len(peers.entries), self.chooser
        if self._job is None and premises != self._premises:
            turn = (self._plan + peers.me) % (1 + len(peers.entries) // CHOOSERS) == 0
            keep = not turn and premises[1:] == self._premises[1:]
            self._premises = premises
            view = peers.view(tick), self._passing, self.planned_at, keep
            if self.executor:
                self._job = self.executor.submit(self.chooser.choose, *view)
            else:
                self._take(self.chooser.choose(*view), position)
        if self._job and self._job.done():
            self._take(self._job.result(), position)
            self._job = None

    def _take(self, choice: SectorChoice | None, position: Floats) -> None:
        if not (choice and self._cell and self._cell.carry_on(choice)):
            self._cell = PowerCell(choice, position) if choice else None
