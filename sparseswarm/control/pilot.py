"""The control law. An agent runs it for one robot, and `Controller` for them all."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sparseswarm.arrays import Bools, Floats, Ints
from sparseswarm.control.courtesy import give_way
from sparseswarm.control.estimator import FARTHEST, estimate, filters_for
from sparseswarm.control.following import follow, no_routes, pack
from sparseswarm.control.guard import Guard, guard_reach
from sparseswarm.control.inertia import Inertia
from sparseswarm.control.problem import Problem, Solution, nearest_to
from sparseswarm.control.route import Route
from sparseswarm.control.sharing import Sharing
from sparseswarm.control.solvers import local_solver
from sparseswarm.control.tracks import tracks_at
from sparseswarm.control.tuning import Tuning, heeded_hazards
from sparseswarm.threads import has_spare_core
from sparseswarm.world.neighbours import Neighbours, Vicinity
from sparseswarm.world.world import World

FEWEST_FOR_THREADS = 2000  # With fewer robots, starting a thread costs much of what it saves.


class Pilot:
    """A tick is `observe`, then `pose` once the other robots' tracks are in, then `command`."""

    def __init__(self, world: World, tuning: Tuning, robots: Ints) -> None:
        scenario = world.scenario
        self.robots, self.control = robots, scenario.control
        self.tracks = tracks_at(scenario.robots.positions)
        noise = scenario.noise.localization
        outskirts = (world.high - world.low).max() + 10 * noise if self.control.guard else FARTHEST
        credible = np.r_[world.low - outskirts, world.high + outskirts]
        self.filters = filters_for(len(robots), noise, tuning.slip, self.control.estimator, credible)
        self._commands, self._driven = np.zeros((len(robots), 2)), np.zeros((len(robots), 3))
        self._inertia = Inertia(scenario.robots, len(robots))
        self.routes = no_routes(len(robots))
        # A slice is far quicker than a list of rows.
        self._own = slice(robots[0], robots[-1] + 1) if (np.diff(robots) == 1).all() else robots
        self._vicinity, self._guard = Vicinity(robots), Guard(len(robots), scenario.count)
        self.held = self._guard.held
        self._threaded = len(robots) >= FEWEST_FOR_THREADS and has_spare_core()
        self._solve = local_solver(self.control.solver)
        self._time: float | None = None
        self.enter(world, tuning)

    def enter(self, world: World, tuning: Tuning) -> None:
        """Go by other zones and targets from now on. Estimates, tracks and routes are kept."""
        self.world, self.tuning = world, tuning
        self._hazards = heeded_hazards(world, tuning)
        self._sharing = Sharing(world, tuning, self._hazards)

    def observe(self, measured: Floats, t: float, driven: Floats | None = None) -> None:
        """`driven` is as `estimate` takes it. Without it, the last commands are taken to have run at once."""
        elapsed, self._time = 0.0 if self._time is None else max(t - self._time, 0.0), t
        if driven is None:
            driven = self._driven
            driven[:, :2], driven[:, 2] = self._commands * min(elapsed, self.tuning.limits.lifetime), elapsed
        if self._inertia.lagging and self.control.estimator:
            self._inertia.add(driven[:, :2], elapsed)
            measured = measured + self._inertia.pending
        estimate(self.filters, self.tuning.limits, self.tracks, self.robots, measured, elapsed, driven)

    def set_routes(self, routes: Sequence[Route], planned_at: float) -> None:
        self.routes = pack(routes, planned_at)

    def pose(self, t: float, holding: bool = False) -> Problem:
        """This tick's problem. It also sets up the guard for `command`. A holding robot seeks only safety."""
        tracks, sharing = self.tracks, self._sharing
        guarded = guard_reach(self.tuning.limits, tracks) if self.control.guard else 0.0
        near = self._vicinity.around(tracks.positions, max(sharing.reach, guarded))
        if self._threaded:  # The two halves take about as long, and neither reads what the other writes.
            with ThreadPoolExecutor(1) as beside:  # Made each step, so that a Controller needs no closing.
                shares = beside.submit(sharing.shares, tracks.positions, near, self._commands, t)
                preferred = self._preferred(t, near, guarded, holding)
            lyapunov, barrier = shares.result()
        else:
            lyapunov, barrier = sharing.shares(tracks.positions, near, self._commands, t)
            preferred = self._preferred(t, near, guarded, holding)
        lost = ~tracks.located[self._own]
        if (still := lost | self.held | holding).any():
            preferred[still] = tracks.escapes[self._own][still]
            lyapunov.slopes[still] = barrier.slopes[lost] = 0.0
        return Problem(preferred, lyapunov, barrier)

    def _preferred(self, t: float, near: Neighbours, reach: float, holding: bool) -> Floats:
        limits, tracks, own = self.tuning.limits, self.tracks, self._own
        if self.control.guidance and not holding:
            headings = follow(self.routes, limits, self.tuning.gain, tracks, self.robots, t)
        else:
            headings = np.zeros((len(self.robots), 2))
        if not self.control.guard:
            return headings
        shapes = self._hazards.present(t)
        escapes = self._guard.update(limits, self._hazards, shapes, t, tracks, near, reach, headings)
        claims = headings.copy()
        give_way(limits, tracks, near, reach, self._guard.others, claims, escapes)
        tracks.headings[own], tracks.claims[own], tracks.escapes[own] = headings, claims, escapes
        return claims

    def fleeing(self) -> Bools:
        """Who must move to stay out of a zone, or to let a neighbour do so, by the last `pose`."""
        return np.abs(self.tracks.escapes[self.robots]).sum(axis=1) > 0

    def command(self, problem: Problem) -> Solution:
        """Solve each robot's own problem."""
        return self._commit(self._solve(problem, self.tuning.gamma, self.tuning.limits, self._guard.rows))

    def apply(self, joint: Solution) -> Solution:
        """Pass these robots' rows of the swarm's solution through their guards."""
        if not self.control.guard:
            return self._commit(joint)
        if self.control.by_field:  # A field does not know whom the guard holds still.
            joint.velocities[self.held] = 0.0
        velocities, feasible = self.command(nearest_to(joint.velocities))
        return Solution(velocities, feasible & joint.feasible)

    def _commit(self, solution: Solution) -> Solution:
        if not (located := self.tracks.located[self._own]).all():
            solution.velocities[~located] = 0.0
        self._commands[:] = solution.velocities
        return solution
