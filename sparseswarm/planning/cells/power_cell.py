"""One robot's share of a sector: its power cell, the weight of that, and its way there."""

import math

import numpy as np

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import in_place
from sparseswarm.control.route import Route
from sparseswarm.planning.cells.bidders import bidders_of
from sparseswarm.planning.cells.cell_goal import goal_in
from sparseswarm.planning.cells.cell_search import cheapest_cell
from sparseswarm.planning.cells.coarse_room import DETAILED
from sparseswarm.planning.cells.gossip import NOBODY, PeerTable
from sparseswarm.planning.cells.sector_choice import SectorChoice
from sparseswarm.planning.room_lookup import room_entries
from sparseswarm.planning.shortest_paths import find_paths, waypoints
from sparseswarm.world.distance_queries import Outlines, crosses

RELAXATION = 0.6  # The share of the way to the right weight that a round goes, as the rivals move too.
MOMENTUM = 0.5
DEADBAND = 0.08  # In RMS radii of the cell. A goal that moves by less has not moved far.


class PowerCell:
    def __init__(self, choice: SectorChoice, position: Floats) -> None:
        self.choice = choice
        self.samples: Ints = np.arange(len(choice.sector.samples.points))  # The first search is of them all.
        self.rivals: Ints = NOBODY
        self.weight = math.nan
        self.goal: tuple[float, float] = tuple(position.tolist())  # As it was at the time of the samples.
        self.radius = 0.0
        self._rest = self.goal  # Where the goal last moved far to.
        self._change = 0.0  # Of the weight, in the last round.
        self._velocity = np.zeros(2)  # Of the goal.

    def carry_on(self, choice: SectorChoice) -> bool:
        """Go by a new choice, if that is of the same sector, however changed."""
        old, new = self.choice.sector, choice.sector
        if new is not old:
            if choice.room.sector_at(old.samples.points[[old.centre]])[0] != choice.membership.sector:
                return False
            self.samples = new.nearest(old.samples.points[self.samples])
            dx, dy = ((choice.room.time - self.choice.room.time) * self._velocity).tolist()
            self.goal, self._rest = ((x + dx, y + dy) for x, y in (self.goal, self._rest))
        self.choice = choice
        return True

    def update(self, peers: PeerTable, position: Floats, tick: int, freshness: int, settled: bool) -> bool:
        """One round, in which bids of the last `freshness` ticks count. Returns whether the goal moved far.

        It goes by its own last entry, which is as old as those of its rivals. A `settled` goal ignores
        small moves. Until then it follows them, as it is by those that robots in a row find a better pattern.
        """
        sector = self.choice.sector
        ticks = max(tick - peers.timeout, 0), tick - freshness if len(self.rivals) else 0
        excused = np.array([*self.rivals.tolist(), *peers.asking], np.int64)
        robots, bidders, members = bidders_of(peers.entries, self.choice.membership, peers.me, excused, ticks)
        bidders = sector.room.confine(bidders)
        share = 1 / members
        self.samples, weight, double, rivals = cheapest_cell(sector.graph, bidders, share, self.samples, tick)
        self.rivals = robots[rivals]
        x, y, nearest, self.radius = goal_in(sector.places, self.samples, share, *self.goal)
        if moved := math.isnan(self.weight) or math.dist((x, y), self._rest) > DEADBAND * self.radius:
            self._rest = x, y
        if moved or not settled:
            self.goal = x, y
            self._velocity = sector.samples.velocities[nearest]
        self._approach(weight, double)
        # If all keep their bids on one point as they move, a swarm that travels together keeps its cells.
        starts = sector.room.confine(np.array([bidders[0, :2], position]))
        before, now = find_paths(sector.graph.table, starts, np.array([sector.centre] * 2)).lengths.tolist()
        self.weight += now**2 - before**2
        return moved

    def _approach(self, weight: float, double: float) -> None:
        """A weight that is far too high sends all the others after it, so momentum stops at `double`."""
        if math.isnan(self.weight) or not len(self.rivals):
            self.weight = weight
            self._change = 0.0
            return
        step = RELAXATION * (weight - self.weight)
        momentum = MOMENTUM * self._change * (step * self._change > 0)
        self._change = min(step + momentum, max(double - self.weight, step))
        self.weight += self._change

    def route(self, position: Floats, t: float, straight: bool) -> Route | None:
        """To where the goal is at time t. Paths are slow to find, so it may be asked for a `straight` one."""
        own = self.choice.own
        roadmap = own.roadmap
        goal = self.goal + self.choice.shift + (t - self.choice.room.time) * self._velocity
        ends = np.vstack([own.confine(position[None].copy()), self.choice.confine(goal[None])])
        lead_in = [position]
        if (ends[0] != position).any():  # The room's nearest point may lie behind a wall.
            homes, entries = room_entries(own.space.rooms, own.world.hazards, own.t, position[None].copy())
            if homes[0] == roadmap.room:
                ends[0] = entries[0]
            lead_in.append(ends[0])
        start, points = ends[:1], ends[1:]
        if not _in_sight(roadmap.sight, roadmap.room, ends):
            if straight:
                return None
            detailed = len(roadmap.corners) > DETAILED
            table = roadmap.table_by_goals(points) if detailed else roadmap.table_by_corners(points)
            paths = find_paths(table, start, np.zeros(1, np.int64))
            _, points, _ = waypoints(table, start, paths, np.full((1, 2), np.nan), np.inf)
        vx, vy = self._velocity.tolist()
        return Route(np.array([*lead_in, *points]), (vx, vy))


@in_place
def _in_sight(sight: Outlines, room: int, ends: Floats) -> bool:
    return not crosses(sight, room, ends[0, 0], ends[0, 1], ends[1, 0], ends[1, 1])
