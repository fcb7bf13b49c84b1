"""The control law. An agent runs it for one robot, and `Controller` for them all."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sparseswarm.arrays import Bools, Floats, Ints
from sparseswarm.control.courtesy import give_way
from sparseswarm.control.estimator import FARTHEST, estimate, filters_for
from sparseswarm.control.following import Routes, follow, pack
from sparseswarm.control.guard import Guard, binding_reach, guard_reach
from sparseswarm.control.inertia import Inertia
from sparseswarm.control.kernel import window_for
from sparseswarm.control.problem import Problem, Solution, nearest_to
from sparseswarm.control.route import Route
from sparseswarm.control.shares import Shares, fill_barrier, fill_lyapunov, no_shares, scale_diffusion
from sparseswarm.control.solvers import local_solver
from sparseswarm.control.target import KeptTarget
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
        beyond = (world.high - world.low).max() + 10 * noise if self.control.guard else FARTHEST
        credible = np.r_[world.low - beyond, world.high + beyond]
        self.filters = filters_for(len(robots), noise, tuning.slip, self.control.estimator, credible)
        self._commands, self._driven = np.zeros((len(robots), 2)), np.zeros((len(robots), 3))
        self._inertia = Inertia(scenario.robots, len(robots))
        self.routes = Routes(
            0.0, np.zeros(len(robots) + 1, np.int64), np.empty((0, 2)), np.zeros((len(robots), 2))
        )
        # A slice is far quicker than a list of rows.
        self._own = slice(robots[0], robots[-1] + 1) if (np.diff(robots) == 1).all() else robots
        self._vicinity, self._guard = Vicinity(robots), Guard(len(robots), scenario.count)
        self._windows = (
            window_for(tuning.lyapunov, scenario.count),
            window_for(tuning.barrier, scenario.count),
        )
        self.held, self._threaded = self._guard.held, len(robots) >= FEWEST_FOR_THREADS and has_spare_core()
        self._epsilon = tuning.epsilon - self.control.epsilon_c
        self._solve = local_solver(self.control.solver)
        self._time: float | None = None
        self.enter(world, tuning)

    def enter(self, world: World, tuning: Tuning) -> None:
        """Go by other zones and targets from now on. Estimates, tracks and routes are kept."""
        self.world, self.tuning = world, tuning
        self._hazards = heeded_hazards(world, tuning)
        self._target = KeptTarget(world, tuning, tuning.lyapunov)

    def observe(self, measured: Floats, t: float, driven: Floats | None = None) -> None:
        """`driven` is as `estimate` takes it. Without it, the last commands are taken to have run at once."""
        elapsed, self._time = 0.0 if self._time is None else max(t - self._time, 0.0), t
        if driven is None:
            driven = self._driven
            driven[:, :2], driven[:, 2] = self._commands * min(elapsed, self.tuning.limits.lifetime), elapsed
        if self._inertia.lagging:
            self._inertia.add(driven[:, :2], elapsed)
            measured = measured + self._inertia.pending * self.control.estimator
        estimate(self.filters, self.tuning.limits, self.tracks, self.robots, measured, elapsed, driven)

    def set_routes(self, routes: Sequence[Route], planned_at: float) -> None:
        self.routes = pack(routes, planned_at)

    def pose(self, t: float, holding: bool = False) -> Problem:
        """This tick's problem. It also sets up the guard for `command`. A holding robot seeks only safety."""
        tuning, limits, tracks = self.tuning, self.tuning.limits, self.tracks
        guarded = binding_reach(limits, guard_reach(limits, tracks)) if self.control.guard else 0.0
        reach = max(tuning.lyapunov.reach, tuning.barrier.reach, guarded)
        near = self._vicinity.around(tracks.positions, reach)
        if self._threaded:  # The two halves take about as long, and neither reads what the other writes.
            with ThreadPoolExecutor(1) as beside:
                shares = beside.submit(self._shares, t, near)
                preferred = self._preferred(t, near, guarded, holding)
            lyapunov, barrier = shares.result()
        else:
            lyapunov, barrier = self._shares(t, near)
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

    def _shares(self, t: float, near: Neighbours) -> tuple[Shares, Shares]:
        tuning, positions, (wide, narrow) = self.tuning, self.tracks.positions, self._windows
        lyapunov, barrier = no_shares(len(self.robots)), no_shares(len(self.robots))
        fill_lyapunov(lyapunov, tuning.lyapunov, wide, self._target.at(t), tuning.alpha_v, positions, near)
        danger = self._hazards, t, self._epsilon
        fill_barrier(barrier, tuning.barrier, narrow, *danger, tuning.alpha_h, positions, near)
        if self.control.diffusion == "command":
            noisiness = np.linalg.norm(self._commands, axis=1) / tuning.limits.max_speed
            scale_diffusion(lyapunov, tuning.alpha_v, noisiness)
            scale_diffusion(barrier, tuning.alpha_h, noisiness)
        return lyapunov, barrier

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
