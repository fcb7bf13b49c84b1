"""Two other ways to keep robots apart, each behind the one call that a user's loop would make.

Both are given the velocities that robots would like, so neither pays for planning.
"""

import time
from collections.abc import Sequence

import numpy as np
import shapely
import shapely.affinity

from sparseswarm.control.params import Limits
from sparseswarm.scenario.geometry import areas, geometry_of
from sparseswarm.scenario.model import Scenario

NEIGHBOURS = 10  # As in the examples of the RVO2 library.


class Orca:
    """ORCA, by `pyrvo`. Bodies are padded by our margin, and it looks as far ahead as our guard, 1/k.

    It has no moving obstacles, so `renew` lays zones out where they are and where they will be by then.
    """

    def __init__(self, scenario: Scenario, limits: Limits) -> None:
        self._scenario = scenario
        self._limits = limits
        self._robots = range(scenario.count)
        self._velocities = np.zeros((scenario.count, 2))
        self.inside = 0.0  # Seconds in the library itself, without the calls that set and read the agents.
        self._zones = None
        self.renew(0.0, [0.0] * len(scenario.zones))

    def renew(self, t: float, zone_lead_times: Sequence[float]) -> None:
        """A zone counts from its lead before it begins."""
        import pyrvo

        pairs = zip(self._scenario.zones, zone_lead_times, strict=True)
        # One that moves is listed with the time, so that it differs at every call.
        zones = [(zone, zone.edge_speed and t) for zone, lead in pairs if zone.exists(t, lead)]
        if zones == self._zones:
            return
        self._zones = zones

        limits = self._limits
        padded = limits.radius + limits.margin
        horizon = 1 / limits.planning_rate
        sight = 2 * (padded + limits.max_speed * horizon)
        self._world = pyrvo.RVOSimulator(
            limits.dt, sight, NEIGHBOURS, horizon, horizon, padded, limits.max_speed
        )
        for robot, velocity in enumerate(self._velocities.tolist()):
            self._world.add_agent((0.0, 0.0))
            self._world.set_agent_velocity(robot, velocity)
        free = geometry_of(self._scenario.arena)
        for zone, _ in zones:
            for then in (t, t + horizon):
                area = geometry_of(zone.shape).buffer(zone.radius + zone.growth * then)
                area = area.simplify(limits.margin / 20)
                free -= shapely.affinity.translate(area, *(then * np.array(zone.velocity)))
        for ring in shapely.get_rings(shapely.orient_polygons(areas(free), exterior_cw=True)):
            self._world.add_obstacle(ring.coords[:-1])
        self._world.process_obstacles()

    def step(self, positions: np.ndarray, preferred: np.ndarray) -> np.ndarray:
        world = self._world
        place = world.set_agent_position
        wish = world.set_agent_pref_velocity
        read = world.get_agent_velocity
        for robot, position, velocity in zip(
            self._robots, positions.tolist(), preferred.tolist(), strict=True
        ):
            place(robot, position)
            wish(robot, velocity)
        began = time.process_time()
        world.do_step()
        self.inside += time.process_time() - began
        self._velocities = np.array([velocity.to_tuple() for velocity in map(read, self._robots)])
        return self._velocities


class Barriers:
    """`cbfpy`: one compiled QP, with a barrier for each pair of robots and for each robot and round zone."""

    def __init__(self, scenario: Scenario, limits: Limits) -> None:
        import jax.numpy as jnp
        from cbfpy import CBF, CBFConfig

        size = 2 * scenario.count
        padded = limits.radius + limits.margin
        first, second = np.triu_indices(scenario.count, 1)
        discs = [(zone.shape.rings[0][0], zone.radius) for zone in scenario.zones]

        class Swarm(CBFConfig):
            def f(self, z):
                return jnp.zeros(size)

            def g(self, z):
                return jnp.eye(size)

            def h_1(self, z):
                places = z.reshape(-1, 2)
                gaps = [
                    jnp.linalg.norm(places - centre, axis=1) - radius - padded for centre, radius in discs
                ]
                return jnp.concatenate(
                    [jnp.linalg.norm(places[first] - places[second], axis=1) - 2 * padded, *gaps]
                )

            def alpha(self, h):
                return limits.cbf_gain * h

        top = np.full(size, limits.max_speed)
        self._filter = CBF.from_config(
            Swarm(n=size, m=size, u_min=-top, u_max=top, relax_qp=False)
        ).safety_filter

    def step(self, positions: np.ndarray, preferred: np.ndarray) -> np.ndarray:
        return np.asarray(self._filter(positions.ravel(), preferred.ravel())).reshape(-1, 2)
