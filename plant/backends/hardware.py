"""The backend for real robots under a real tracker, as a site file describes them."""

import time
from contextlib import ExitStack, closing

import numpy as np
from msgspec.structs import replace

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm._util.formatting import listed
from sparseswarm.errors import InputError
from sparseswarm.scenario.model import PLANT, Mission
from sparseswarm.site.addresses import host_of
from sparseswarm.site.model import Site
from sparseswarm.site.schema import ROS2

from ..drivers.fleet import Fleet, check_drivers
from ..ros2.bridge_process import check_interpreter
from ..ros2.stop_listener import StopListener
from ..trackers.client import TrackerClient
from ..trackers.registry import check_tracker
from .base import Backend, TrackerReading

TRACKER_TIMEOUT = 8.0  # Seconds that a tracker has to connect and to see every robot.
DISCOVERY_TIME = 8.0  # Seconds more that ROS 2 has to find its nodes. Even a dry run waits for that.
SAMPLE_PERIOD = 0.03  # Seconds between two samples of the starts.


class HardwareBackend(Backend):
    """It sees every robot, and drives those of one plant.

    Arrays have a row a robot, in the scenario's order. Positions are (N, 2) in metres and velocities
    (N, 2) in m/s, in the world frame. Times are the mission's, in seconds.
    """

    def __init__(self, site: Site, mission: Mission, plant: str) -> None:
        names = mission.scenario.robots.names
        robots = {robot.name: robot for robot in site.robots}
        if unknown := [name for name in names if name not in robots]:
            raise InputError(f"{site.path}: has no {listed(unknown)}. Give every host the same site's files.")
        self._site = site = replace(site, robots=tuple(robots[name] for name in names))
        self._own = [robot for robot, name in enumerate(names) if mission.plant_of(name) == plant]
        with ExitStack() as stack:
            self._tracker = stack.enter_context(closing(_open_tracker(site, plant)))
            self._stop = None
            if site.ros2 and site.ros2.stop_topic:
                self._stop = stack.enter_context(closing(StopListener(site.ros2)))
            fleet = Fleet([site.robots[robot] for robot in self._own], mission.armed, site.path.parent)
            self._fleet = stack.enter_context(closing(fleet))
            self._stack = stack.pop_all()
        self._started_by = time.monotonic() + DISCOVERY_TIME * bool(site.ros2)
        self._yaws = np.full(len(names), np.nan)
        self._differential = mission.scenario.robots.column("differential")
        self._sent = np.zeros((len(names), 3))  # Each robot's last vx, vy and expiry.

    def measure(self, t: float, overdue: bool) -> TrackerReading:
        view = self._tracker.view()
        self._yaws = np.where(np.isnan(view.yaws), self._yaws, view.yaws)
        if overdue:  # What the tracker shows now is not of that tick.
            return TrackerReading(np.full_like(view.positions, np.nan), np.zeros_like(view.numbers))
        return TrackerReading(view.positions, view.numbers, view.held, view.yaws)

    def dark(self, t: float) -> Bools:
        dark = np.zeros(len(self._yaws), bool)
        dark[self._own] = [not status.linked for status in self._fleet.status()]
        return dark

    def steer(self, velocities: Floats, until: Floats, t: float) -> None:
        commands = np.column_stack([velocities, until]) * ((until > t) & np.isfinite(self._yaws))[:, None]
        changed = (commands != self._sent).any(axis=1)[self._own]
        self._sent = commands
        for slot in np.flatnonzero(changed).tolist():
            robot = self._own[slot]
            vx, vy, end = commands[robot].tolist()
            until_then = end + time.monotonic() - t
            if not (vx or vy or end):
                self._fleet.park(slot)
            elif self._differential[robot]:
                self._fleet.drive_twist(slot, vx, vy, until_then)
            else:
                self._fleet.drive(slot, (vx, vy), float(self._yaws[robot]), until_then)

    def batteries(self) -> dict[int, int]:
        statuses = zip(self._own, self._fleet.status(), strict=True)
        return {robot: status.battery for robot, status in statuses if status.battery is not None}

    def troubles(self) -> dict[int, str]:
        unseen = np.isnan(self._tracker.view().positions[:, 0])
        troubles = {}
        for robot, status in zip(self._own, self._fleet.status(), strict=True):
            if not status.linked:
                troubles[robot] = status.trouble or f"no answer from {self._site.robots[robot].address} yet."
            elif unseen[robot]:
                troubles[robot] = self.why_unseen(robot) or "the tracker does not see it."
        if self._stop and self._own and (trouble := self._stop.trouble):
            troubles.setdefault(self._own[0], trouble)
        return troubles

    def starting(self) -> bool:
        return time.monotonic() < self._started_by

    def stop_demand(self) -> str | None:
        return self._stop.demand() if self._stop else None

    def why_unseen(self, robot: int) -> str | None:
        return self._tracker.trouble_of(robot)

    def close(self) -> None:
        self._stack.close()

    def unparked(self) -> str | None:
        """Once closed: a warning of the robots that did not confirm their stop."""
        statuses = zip(self._own, self._fleet.status(), strict=True)
        names = ", ".join(self._site.robots[robot].name for robot, status in statuses if status.trouble)
        warning = f"{names} did not confirm the last stop, and may still be moving. Check on the floor."
        return warning if names else None


def check_devices(site: Site, plant: str) -> None:
    """Raise InputError if the tracker's settings, or those of this plant's drivers, cannot work."""
    tracker = check_tracker(site)
    robots = [robot for robot in site.robots if robot.driven_by == plant]
    try:
        check_drivers(robots, site.path.parent)
        if site.ros2 and (site.ros2.stop_topic or ROS2 in (tracker.kind, *(each.driver for each in robots))):
            check_interpreter(site.ros2.python)
    except InputError as error:
        raise InputError(f"{site.path}: {error}") from None


def measure_starts(site: Site) -> Floats | str:
    """Samples of where the site's robots stand, or why there are none. It only listens.

    They are (samples, N, 2) in metres in the world frame, in the site's order, with NaN where unseen.
    """
    with closing(_open_tracker(site, PLANT)) as tracker:
        samples = [tracker.view().positions]
        deadline = time.monotonic() + TRACKER_TIMEOUT + DISCOVERY_TIME * bool(site.ros2)
        while (unseen := np.logical_and.reduce(np.isnan(samples))[:, 0]).any():
            if time.monotonic() > deadline:
                names = [robot.name for robot, lost in zip(site.robots, unseen, strict=True) if lost]
                return f"the start of {listed(names)} cannot be measured: {tracker.trouble}"
            time.sleep(SAMPLE_PERIOD)
            samples.append(tracker.view().positions)
        for _ in range(10):
            time.sleep(SAMPLE_PERIOD)
            samples.append(tracker.view().positions)
    return np.array(samples)


def _open_tracker(site: Site, plant: str) -> TrackerClient:
    """In a rehearsal, several plants share this machine, so each hears the stream at its own address."""
    host = host_of(site.plants[plant] or "")
    tracker = site.tracker
    if tracker and site.onboard and host.startswith("127.") and host_of(tracker.address) == "0.0.0.0":
        site = replace(site, tracker=replace(tracker, address=tracker.address.replace("0.0.0.0", host)))
    return TrackerClient(site)
