"""The control law. An agent runs it for one robot, and `Controller` for them all."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sparseswarm._util.arrays import Bools, Floats, Ints, all_of, any_of
from sparseswarm._util.threads import has_spare_core
from sparseswarm._util.typed_once import typed_once
from sparseswarm.control.density.clf_cbf_terms import zero_terms
from sparseswarm.control.estimator import FARTHEST, StateEstimator
from sparseswarm.control.methods.registry import method_named
from sparseswarm.control.params import ControlParams
from sparseswarm.control.path_following import follow, no_routes, pack
from sparseswarm.control.qp.problem import Problem, Solution, nearest_to
from sparseswarm.control.qp.solver_selection import local_solver
from sparseswarm.control.route import Route
from sparseswarm.control.safety.cbf_filter import SafetyFilter
from sparseswarm.control.safety.differential_steering import Steering, steer
from sparseswarm.control.safety.sidestep import sidestepped
from sparseswarm.models.acceleration_limiter import AccelerationLimiter
from sparseswarm.world.neighbour_search import Neighbours, VerletList
from sparseswarm.world.walls_and_zones import Hazards
from sparseswarm.world.world import World

MIN_FOR_THREADS = 2000  # With fewer robots, starting a thread costs much of what it saves.


class ControlLaw:
    """From measured positions to velocities, for the n robots whose indices are `robots`:

        u = argmin |u − g|² + γs   subject to the density's CLF and CBF, and the safety filter's half-planes

    g is the velocity that follows the route and gives way. Arrays are (n, 2) in the world frame, in metres or
    m/s. A tick is `observe`, then `build_qp` once the neighbours' states are in, then `command` or `apply`.
    That leaves in `commands` what each robot is asked for, as its model has it, and in `limiter.last` what is
    sent if its acceleration is limited. Each tick's problem and solution are written over those of the last.
    """

    def __init__(self, world: World, params: ControlParams, robots: Ints) -> None:
        scenario = world.scenario
        self.robots = robots
        self.control = scenario.control
        self._method = method_named(self.control.method)
        noise = scenario.noise.localization
        outskirts = (world.high - world.low).max() + 10 * noise if self.control.guard else FARTHEST
        credible = np.r_[world.low - outskirts, world.high + outskirts]
        self.estimator = StateEstimator(scenario, params, robots, self.control.estimator, credible)
        self.swarm = self.estimator.swarm
        self._velocities = np.zeros((len(robots), 2))  # Of the stopping points.
        self.commands = np.zeros((len(robots), 2))
        self.limiter = AccelerationLimiter(params.fleet, robots, scenario.dt)
        self._tops = params.fleet.max_speeds[robots]
        resting = np.zeros(len(robots), bool)
        self.steering = Steering(self.estimator.differential, resting, self.commands, np.zeros(len(robots)))
        self._driven = np.zeros((len(robots), 3))
        self.routes = no_routes(len(robots))
        # A slice is far quicker than a list of rows.
        self._own = slice(robots[0], robots[-1] + 1) if (np.diff(robots) == 1).all() else robots
        self._verlet_list = VerletList(robots)
        self._filter = SafetyFilter(len(robots), scenario.count)
        self.held = self._filter.held
        self.extents = self._filter.extents
        self._threaded = len(robots) >= MIN_FOR_THREADS and has_spare_core()
        self._solver = local_solver(self.control.solver, len(robots))
        self._follow = typed_once(follow)
        self._nominal = np.zeros((len(robots), 2))
        self._at_rest = np.zeros((len(robots), 2))
        self._problem = Problem(np.zeros((len(robots), 2)), zero_terms(len(robots)), zero_terms(len(robots)))
        self._nearest = nearest_to(np.zeros((len(robots), 2)))
        self._time: float | None = None
        self.world = world
        self.params = params
        self._constraints = self._method.constraints(world, params)

    def set_world(self, world: World, params: ControlParams) -> None:
        """Go by other zones and targets from now on. Estimates and routes are kept."""
        self.world = world
        self.params = params
        self._constraints = self._method.constraints(world, params)

    @property
    def hazards(self) -> Hazards:
        """The walls and zones as the safety filter sees them, each zone a little before it begins."""
        return self._constraints.hazards

    def observe(
        self, measured: Floats, t: float, driven: Floats | None = None, leads: Floats | None = None
    ) -> None:
        """`driven` and `leads` are as the estimator takes them. By default, the last commands ran at once."""
        elapsed = 0.0 if self._time is None else max(t - self._time, 0.0)
        self._time = t
        if driven is None:
            driven = self._driven
            limits = self.params.limits
            held = min(elapsed, max(limits.lifetime, limits.hold))
            for _ in range(round(held / limits.dt) - 1):  # Braking must go on through skipped ticks.
                self.limiter.step(self.commands)
            driven[:, :2] = self.commands * held
            driven[:, 2] = elapsed
        self.estimator.update(measured, elapsed, driven, leads)

    def set_routes(self, routes: Sequence[Route], planned_at: float) -> None:
        self.routes = pack(routes, planned_at)

    def build_qp(self, t: float, holding: bool = False) -> Problem:
        """This tick's QP, with the half-planes for `command`. A holding robot seeks only safety."""
        swarm = self.swarm
        constraints = self._constraints
        params = self.params
        filter_reach = (
            self._filter.reach(params.limits, params.fleet_limits, swarm) if self.control.guard else 0.0
        )
        near = self._verlet_list.around(swarm.positions, max(constraints.reach, filter_reach))
        preferred, lyapunov, barrier = self._problem
        terms = lyapunov, barrier, swarm.positions, near, self._velocities, t
        if self._threaded:  # The two halves take about as long, and neither reads what the other writes.
            with ThreadPoolExecutor(1) as beside:  # Made each step, so that a Controller needs no closing.
                filled = beside.submit(constraints.fill, *terms)
                self._prefer(t, near, filter_reach, holding)
            filled.result()
        else:
            constraints.fill(*terms)
            self._prefer(t, near, filter_reach, holding)
        if holding or any_of(self.held) or not all_of(swarm.valid[self._own]):
            lost = ~swarm.valid[self._own]
            still = lost | self.held | holding
            preferred[still] = self._escapes(still, t)[still]
            lyapunov.slopes[still] = barrier.slopes[lost] = 0.0
        return self._problem

    def _prefer(self, t: float, near: Neighbours, reach: float, holding: bool) -> None:
        nominal = self.along_routes(t) if self.control.guidance and not holding else self._at_rest
        preferred = self._problem.preferred
        preferred[:] = nominal
        if self.control.guard:
            fleet = self.params.fleet_limits
            self._filter.update(fleet, self.hazards, t, self.swarm, near, reach, nominal, preferred)
            self.estimator.set_intent(self._own, nominal, preferred, self._filter.escapes)

    def along_routes(self, t: float) -> Floats:
        params = self.params
        nominal = self._nominal
        self._follow(
            self.routes, params.fleet_limits, params.guidance_gain, self.swarm, self.robots, t, nominal
        )
        return nominal

    def _escapes(self, still: Bools, t: float) -> Floats:
        escapes = self.swarm.escape_velocities[self._own]
        if not (self.control.guidance and escapes[still].any()):
            return escapes
        # Of its distance from a moving edge, it may spend the part that is kept for making room.
        # It still prefers the whole escape, so it lets the zone come nearer only to get round something.
        edge_speed = max((zone.edge_speed for zone in self.world.scenario.zones), default=0.0)
        slack = self.params.limits.cbf_gain * edge_speed / self.params.limits.planning_rate
        self._filter.ease_flight(still, slack)
        return sidestepped(escapes, self.along_routes(t))

    def fleeing(self) -> Bools:
        """Who must move to stay out of a zone, or to let a neighbour do so, by the last `build_qp`."""
        return np.abs(self.swarm.escape_velocities[self.robots]).sum(axis=1) > 0

    def command(self, problem: Problem) -> Solution:
        """Solve each robot's own problem."""
        arguments = problem, self.params.gamma, self.params.limits, self._filter.rows, self._tops
        solution = self._solver.solve(*arguments)
        if not all_of(solution.feasible) and (blocked := self.fleeing() & ~solution.feasible).any():
            nominal = self.along_routes(self._time or 0.0)
            if (herded := blocked & ((solution.velocities * nominal).sum(axis=1) < 0)).any():
                feasible = solution.feasible.copy()
                self._filter.turn_flight(herded, nominal)
                solution = Solution(self._solver.solve(*arguments).velocities, feasible)
        return self._commit(solution, problem.preferred)

    def stand_still(self) -> Solution:
        """In place of `command`, for robots that hold."""
        self.commands[:] = self.steering.speeds[:] = 0.0
        self.limiter.step(self.commands)
        return Solution(np.zeros_like(self.commands), np.ones(len(self.commands), bool))

    def filter(self, wanted: Floats, t: float) -> Solution:
        """In place of `build_qp` and `command`: the safe velocities that are nearest to a user's."""
        params = self.params
        limits = params.limits
        fleet = params.fleet_limits
        tops = self._tops
        if self.limiter.active:  # To gain speed near the limit, a stopping point must go at up to twice it.
            eased = self.limiter.limited & ~params.fleet.differential[self.robots]
            wanted = wanted / np.maximum(np.hypot(*wanted.T) / tops, 1.0)[:, None]
            wanted = np.where(eased[:, None], self.limiter.inverse(wanted), wanted)
            tops = tops * (1 + eased)
            limits = limits._replace(max_true_speed=2 * limits.max_true_speed)
            fleet = fleet.copy()
            for name in ("max_speed", "max_true_speed"):
                fleet[name][self.robots[self.limiter.limited]] *= 2
        reach = self._filter.reach(limits, fleet, self.swarm)
        near = self._verlet_list.around(self.swarm.positions, reach)
        no_route = self._at_rest  # So it gives way only to those that flee.
        preferred = self._nearest.preferred
        preferred[:] = wanted
        self._filter.update(fleet, self.hazards, t, self.swarm, near, reach, no_route, preferred)
        self.estimator.set_intent(self._own, no_route, no_route, self._filter.escapes)
        if any_of(self.held):
            preferred[self.held] = self._filter.escapes[self.held]
        solution = self._solver.solve(self._nearest, params.gamma, limits, self._filter.rows, tops)
        return self._commit(solution, preferred, exactly=True)

    def apply(self, joint: Solution) -> Solution:
        """Pass these robots' rows of the swarm's solution through their safety filters."""
        if not self.control.guard and len(self.params.fleet.models) == 1:
            return self._commit(joint, joint.velocities)
        if self._method.by_field:  # A field does not know whom the safety filter holds still.
            joint.velocities[self.held] = 0.0
        self._nearest.preferred[:] = joint.velocities
        velocities, feasible = self.command(self._nearest)
        return Solution(velocities, feasible & joint.feasible)

    def _commit(self, solution: Solution, preferred: Floats, exactly: bool = False) -> Solution:
        """Turn the stopping points' safe velocities into commands that the robots can follow."""
        velocities = solution.velocities
        if not all_of(valid := self.swarm.valid[self._own]):
            velocities[~valid] = 0.0
        self.commands[:] = velocities
        if len(self.steering.rows):
            params = self.params
            sent = self.limiter.last * valid[:, None] if exactly else np.empty((0, 2))
            scene = params.fleet_limits, self.robots, self.estimator.headings, self._filter.rows
            steer(self.steering, *scene, params.guidance_gain, preferred, velocities, sent)
        if self.limiter.active:
            shares = self.limiter.shares(self.commands)[:, None]
            self.commands *= shares
            velocities *= shares
            self.limiter.step(self.commands)
        self._velocities[:] = velocities
        self.estimator.set_velocity(self._own, velocities)
        return solution
