"""The plant: it moves the bodies, tells each agent its own pose, and obeys the operator."""

import math
from collections.abc import Callable

import numpy as np

from sparseswarm.arrays import Bools, Floats
from sparseswarm.recording.topics import MISSION, SWARM, Record
from sparseswarm.scenario.model import COORDINATOR, PLANT, Mission
from sparseswarm.simulation.ticks import Tick
from sparseswarm.wire.machine import LOCKSTEP_PATIENCE, PING_PERIOD, Letter
from sparseswarm.wire.member import Member
from sparseswarm.wire.messages import OPERATOR, Command, Done, Envelope, Order, Parked, Pose, Report

from .logbook import Logbook
from .lookout import ABSENT, Lookout
from .outposts import Outposts
from .rig import Rig
from .simulator import Simulator
from .switch import Switch
from .watchdog import Watchdog

MUSTER = 10.0  # Seconds for the robots to answer and to be seen, before the start.
FAREWELL = 1.0  # Seconds for which a plant that ends the run waits to be heard.


class Plant(Member):
    """In lockstep a tick ends when every command is in. In real time it ends by the clock."""

    def __init__(
        self, name: str, address: str, coordinator: str, rig: Callable[[Mission], Rig] = Simulator
    ) -> None:
        super().__init__(name, address, coordinator)
        self._rig_for, self._main = rig, name == PLANT

    def prepare(self, mission: Mission) -> None:
        scenario = self._scenario = mission.scenario
        self._lockstep = not mission.realtime
        self._hardware, self._armed = mission.mode == "hardware", mission.armed
        own = np.array([mission.plant_of(name) == self.name for name in scenario.robots.names])
        self._robots = {agent: robot for robot, agent in enumerate(scenario.agents) if own[robot]}
        self.first_peers = list(self._robots)
        self._watchdog = Watchdog(scenario, own, self._hardware)
        self._switch = Switch(mission, self.late, self.log)
        self._lookout = Lookout(scenario, self._watchdog, self._switch, starts_known=not self._hardware)
        self._logbook = Logbook(scenario, own, self.log)
        self._outposts = Outposts(mission, self._main)
        self._tick, self._told_at, self._quit_at = -1, -math.inf, math.inf
        self._positions: Floats | None = None
        self._rig, self._mustered_at = self._rig_for(mission), self.awake + MUSTER
        if self._main:
            self.record(MISSION, 0.0, mission)

    def note(self, envelope: Envelope) -> None:
        robot = self._robots.get(envelope.sender)
        match envelope.body:
            case Command() as command if robot is not None and self.start:
                self._keep_time()
                if fault := self._watchdog.hear(robot, command, self._tick, self.t):
                    self.dropped[fault] += 1
            case Order() as order if envelope.sender in (OPERATOR, COORDINATOR):
                self._keep_time()
                self.send(envelope.sender, self._switch.obey(order, self._rig.dark(self.t)), order.address)
                stopped = self._watchdog.own & self._switch.stopped
                self._watchdog.promise(stopped | self._switch.retired, self.t)
                self.send(COORDINATOR, self._report())
            case Report() as report:
                self._outposts.hear(envelope.sender, report)

    def act(self) -> None:
        super().act()
        if self.mission is None:
            return
        if not self.start:
            self._muster()
        self._rig.steer(self._watchdog.velocities, self._watchdog.driving_until, self.t)
        done = self._quit_at < math.inf or (self._main and self._tick == self._scenario.steps)
        if (done or self._tick < 0) and self.now >= self._told_at + PING_PERIOD:
            self._told_at = self.now
            self.send(COORDINATOR, Done(self.failure or "") if done else self._report())
        self.finished |= self.awake > self._quit_at

    def work(self) -> None:
        scenario = self._scenario
        if self.origin is None and self.start:
            if not self._lockstep:
                self.origin = self.start.origin
                if self.late:
                    self._catch_up()
            elif self.start.realtime or self.silence > LOCKSTEP_PATIENCE or self._switch.stops:
                self.origin = self.swarm_time() - self.t
                self.log("paced", "lockstep cannot go on, so the run goes by the clock from here.")
        if self.origin is not None:
            self._keep_time()
            if self._tick < scenario.steps:
                wait = (self._tick + 1) * scenario.dt - self.mission_time()
                self.wake_at = min(self.wake_at, self.now + wait)
        elif (self._watchdog.ticks == self._tick).all():
            if self._tick >= 0:
                self._watchdog.drive(self.t, self.t + scenario.dt)
                whole_tick = np.full(scenario.count, scenario.dt)  # Rounded as in `simulate`.
                self._rig.move(self._watchdog.velocities, whole_tick, self.t, scenario.dt)
                self.t = (self._tick + 1) * scenario.dt
            self._next_tick(overdue=False)
            self._send_poses()

    def stop(self) -> list[Letter | Record]:
        if self.mission:
            self._rig.steer(self._watchdog.velocities, np.zeros(self._scenario.count), self.t)
        return super().stop()

    def _muster(self) -> None:
        """An armed run starts only with every robot there."""
        troubles = self._rig.troubles() if self._armed and not self.late else {}
        self.equipped = not troubles
        if not troubles:
            self._mustered_at = self.awake + MUSTER
        elif self.awake > self._mustered_at:
            names = self._scenario.robots.names
            self._end_run(" ".join(f"{names[robot]} is not ready: {why}" for robot, why in troubles.items()))

    def _catch_up(self) -> None:
        self._tick = max(math.floor(self.mission_time() / self._scenario.dt) - 1, -1)
        if self._armed and self._switch.stopped:
            self.log("stopped", "has started during the run. Its robots are parked until the swarm is armed.")

    def _end_run(self, reason: str) -> None:
        if self._quit_at == math.inf:
            self.log("failed", reason)
            self._switch.lock("the run has failed. Start another.")
            self.failure, self._quit_at = reason[:1000], self.awake + FAREWELL

    def _keep_time(self) -> None:
        """Bring the bodies up to now. After a stall every tick is recorded, but only the newest is sent."""
        if self.origin is None:
            return
        t, dt, last = self.mission_time(), self._scenario.dt, self._tick
        while self._tick < self._scenario.steps and (self._tick + 1) * dt <= t:
            self._move_to((self._tick + 1) * dt)
            self._next_tick(overdue=(self._tick + 2) * dt <= t)
        if self._tick > last:
            self._send_poses()
        if 0 <= self._tick < self._scenario.steps:
            self._move_to(t)

    def _move_to(self, t: float) -> None:
        if t > self.t:
            self._rig.move(self._watchdog.velocities, self._watchdog.drive(self.t, t), self.t, t - self.t)
            self.t = t

    def _next_tick(self, overdue: bool) -> None:
        watchdog, lookout = self._watchdog, self._lookout
        self._record()
        self._tick += 1
        frame = self._rig.measure(self.t, overdue)
        self._dark = self._rig.dark(self.t) | self._outposts.silent(self.t)
        vetted = lookout.see(frame, self._dark, self.t)
        # Lockstep must equal `simulate`, where nothing comes between the tracker and the controller.
        self._measured = frame.positions if self.origin is None else vetted
        self._positions = self._rig.positions(lookout.tracking.bodies(vetted))
        if self.origin is not None:
            if lookout.conduct.verdict:
                self._end_run(lookout.conduct.verdict)
            lookout.rule(self._dark, self.leased or not self._hardware, self.t)
            self._logbook.note(lookout, self._rig)
        if self._tick == self._scenario.steps:
            self._record()
            watchdog.promise(watchdog.own, self.t)
            self._told_at = -math.inf
            if self._hardware and self._main:
                self.failure = self.failure or self._logbook.close(lookout)

    def _record(self) -> None:
        if not self._main or self._positions is None:
            return
        watchdog, t = self._watchdog, self._tick * self._scenario.dt
        velocities, feasible = watchdog.velocities.copy(), watchdog.feasible.copy()
        parked, absent = watchdog.parked(self.t), self._lookout.states >= ABSENT
        self._outposts.fill_in(velocities, feasible, parked, absent, heard=~self._dark)
        idle = parked | (self._tick == self._scenario.steps)
        velocities[idle], feasible[idle] = 0.0, True
        states = bool(feasible.all()), _indices(parked), _indices(absent)
        self.record(SWARM, t, Tick(t, self._positions, self._measured, velocities, *states))

    def _report(self) -> Report:
        bulletins = self._lookout.bulletins(self._rig.batteries(), self._rig.troubles(), self.t)
        switch = self._switch
        return Report(self.t, switch.stopped, switch.stops, bulletins, _indices(switch.retired))

    def _send_poses(self) -> None:
        tick, t, lookout = self._tick, self._tick * self._scenario.dt, self._lookout
        if tick == self._scenario.steps:
            return
        odometers, obeyed = self._watchdog.odometers.tolist(), self._watchdog.ticks.tolist()
        measured, roll = self._measured.tolist(), lookout.roll_call()
        for agent, robot in self._robots.items():
            if not self._dark[robot]:
                (x, y), (dx, dy, seconds), near = measured[robot], odometers[robot], roll[robot]
                position, sightings = None if math.isnan(x) else (x, y), lookout.sightings_for(robot, near, t)
                pose = Pose(tick, t, position, self.origin, (dx, dy, seconds), obeyed[robot], near, sightings)
                self.send(agent, pose)
        if not self._main:
            self.send(PLANT, self._report())
        if self.origin is not None and tick % math.ceil(lookout.tuning.plan_ticks / 3) == 0:
            self.send(COORDINATOR, Parked(t, tuple(lookout.sightings.values())))
            self.send(COORDINATOR, self._report())


def _indices(mask: Bools) -> tuple[int, ...]:
    return tuple(np.flatnonzero(mask).tolist())
