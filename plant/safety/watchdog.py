"""The command watchdog: which commands are obeyed, and for how long."""

import numpy as np

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.comms.messages import DriveCommand, Vector
from sparseswarm.control.params import limits_table
from sparseswarm.models.fleet import FleetModel
from sparseswarm.scenario.model import Mission

# Real robots start slowly, so that one that is wired wrongly is caught before it has gone far.
SOFT_START_SPEED = 0.3  # The share of max_speed at first.
SOFT_START_TIME = 1.5  # The distance to all of it, in seconds at full speed.
CATCH_UP_TICKS = 2  # An odometer that has fallen behind makes that up in a command's age and so many ticks.
MAX_LEAD_RATIO = 50.0
ARRIVED = 2e-4  # In seconds at full speed.


class Watchdog:
    """A robot drives only on a live command, and never while the others are told that it is parked."""

    def __init__(self, mission: Mission, own: Bools, soft_start: bool) -> None:
        scenario = self._scenario = mission.scenario
        self._hold = mission.hold
        self.fleet = FleetModel(scenario)
        self._lifetime = scenario.lifetime
        self._cbf_gains = limits_table(scenario, self.fleet, self._hold)["cbf_gain"].tolist()
        self._holonomic = 1.0 - self.fleet.differential
        self.own = own
        count = scenario.count
        self.velocities = np.zeros((count, 2))  # Forward and turn, for a differential robot.
        self.feasible = np.ones(count, bool)
        self.ticks = np.full(count, -1)  # Of each robot's newest command.
        self.holding = np.zeros(count, bool)
        self.expiries = np.full(count, scenario.lifetime)  # An agent has that long for its first command.
        self.inhibited_until = np.zeros(count)  # Each robot is parked until then, come what may.
        self.odometers = np.zeros((count, 3))
        self.driving_until = np.zeros(count)
        self.missed: list[tuple[int, ...]] = [()] * count  # Whose states each agent lacks.
        self.soft_start_distances = np.full(count, 0.0 if soft_start else np.inf)  # Metres driven so far.
        self.inhibited_ticks = np.full(count, -1)  # Stopping points up to these ticks are void.
        self._stops = np.full((count, 2), np.nan)  # In the odometer's frame. NaN if there is none.
        self._speeds = [0.0] * count
        # The most that each lead toward an obstacle can be, over its stopping point's room from that.
        self._lead_ratios = np.zeros(count)

    def on_command(
        self, robot: int, command: DriveCommand, tick: int, t: float, realtime: bool
    ) -> str | None:
        """Returns why the command is dropped, if it is."""
        dt = self._scenario.dt
        ux, uy = command.velocity
        newest = self.ticks.item(robot)
        # No sender can stretch a command beyond one lifetime from its measurement.
        expires = min(command.expires, command.tick * dt + self._lifetime)
        if expires <= t or not newest <= command.tick <= tick:
            return "stale"
        model = self.fleet[robot]
        top = model.max_speed
        speed = model.speed(ux, uy)
        if speed > top * (1 + 1e-9) or (ux < 0 and not model.reverse):
            return "over the speed limit"
        if command.stop is not None:
            self._set_stop(robot, command.stop, (command.tick - newest) * dt)
        self.ticks[robot] = command.tick
        self.expiries[robot] = expires
        self.holding[robot] = command.holding
        self.feasible[robot] = command.feasible
        self.missed[robot] = command.missed
        void = t < self.inhibited_until.item(robot) or command.tick <= self.inhibited_ticks.item(robot)
        if void:
            self._stops[robot] = np.nan
        if void or (command.holding and not speed):
            self.park(robot)
            return None
        gained = (1 - SOFT_START_SPEED) * self.soft_start_distances.item(robot) / SOFT_START_TIME
        fastest = SOFT_START_SPEED * top + gained
        self.driving_until[robot] = expires
        if command.stop is not None:
            dx = command.stop[0] - self.odometers.item(robot, 0)
            dy = command.stop[1] - self.odometers.item(robot, 1)
            catching_up = model.length(dx, dy) / (t - (command.tick - CATCH_UP_TICKS) * dt)
            self._speeds[robot] = min(max(speed, catching_up), fastest, top)
            if realtime:  # In lockstep the velocity is followed for one tick, which comes to the same.
                self._aim(robot, dx, dy)
                return None
        scale = fastest / speed if speed > fastest else 1.0
        self.velocities[robot] = scale * ux, scale * uy
        return None

    def begin_tick(self, tick: int, dark: Bools, t: float) -> None:
        """Others are told of a robot that is inhibited or dark as it stands, so it must start afresh."""
        void = (t < self.inhibited_until) | dark
        self.inhibited_ticks[void] = tick
        self._stops[void] = np.nan
        self.park(void)

    def aim(self) -> None:
        """Call it at each tick, so that no odometer passes its stopping point."""
        leads = (self._stops - self.odometers[:, :2]).tolist()
        for robot in np.flatnonzero((self.driving_until > 0) & np.isfinite(self._stops[:, 0])).tolist():
            self._aim(robot, *leads[robot])

    def leads(self) -> Floats:
        """From each odometer to its stopping point."""
        return np.where(np.isnan(self._stops), 0.0, self._stops - self.odometers[:, :2])

    def park(self, robots: int | Bools) -> None:
        self.velocities[robots] = 0.0
        self.driving_until[robots] = 0.0

    def inhibit(self, robots: Bools, t: float) -> None:
        self.park(robots)
        self._stops[robots] = np.nan
        self.inhibited_until[robots] = t + self._lifetime / 2

    def _set_stop(self, robot: int, stop: Vector, seconds: float) -> None:
        """In so many seconds, the safety filter lets a stopping point use that many times k of its room."""
        self._stops[robot] = stop
        used = min(self._cbf_gains[robot] * seconds, 0.99)
        self._lead_ratios[robot] = min((self._lead_ratios.item(robot) + used) / (1 - used), MAX_LEAD_RATIO)

    def _aim(self, robot: int, dx: float, dy: float) -> None:
        """Drive toward the stopping point, which is so far from the odometer."""
        model = self.fleet[robot]
        dx = dx if model.reverse else max(dx, 0.0)
        lead = model.length(dx, dy)
        if model.differential and lead < ARRIVED * model.max_speed:  # Or its wheels would never quite stand.
            lead = 0.0
        # If the wheels hold this velocity, they pass the stopping point by k·hold of its room at most.
        harmless = 1 / self._hold + self._cbf_gains[robot] / max(self._lead_ratios.item(robot), 1e-9)
        rate = min(1 / self._scenario.dt, harmless, self._speeds[robot] / lead) if lead else 0.0
        self.velocities[robot] = rate * dx, rate * dy

    def parked(self, t: float) -> Bools:
        return self.driving_until <= t

    def drive(self, start: float, end: float) -> Floats:
        """The seconds for which each robot follows its command between two times."""
        seconds = np.maximum(np.minimum(self.driving_until, end) - start, 0.0)
        before = self.fleet.lengths(self._stops - self.odometers[:, :2])  # NaN where there is no stop.
        driven = self.velocities * seconds[:, None]
        self.odometers[:, :2] += driven
        self.odometers[:, 2] += seconds
        after = self.fleet.lengths(self._stops - self.odometers[:, :2])
        self._lead_ratios *= np.where(after > 1e-9, after / np.maximum(before, 1e-9), 0.0)
        self.soft_start_distances += np.hypot(driven[:, 0], driven[:, 1] * self._holonomic)
        return seconds
