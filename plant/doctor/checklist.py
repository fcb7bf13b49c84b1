"""The checklist, in order. Nothing is dialled while a run may be going on."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing

import numpy as np

from sparseswarm._util.formatting import listed
from sparseswarm.comms.curve_keys import load_keys
from sparseswarm.comms.messages import RELEASE
from sparseswarm.comms.sockets import Sockets
from sparseswarm.errors import InputError
from sparseswarm.scenario.model import COORDINATOR, ONBOARD, PLANT, Scenario
from sparseswarm.site.addresses import host_of
from sparseswarm.site.model import RobotSite, Site

from ..backends.hardware import check_devices
from ..drivers.fleet import Fleet
from ..trackers.client import TrackerClient
from .clearance_check import gaps_in, judge_places
from .findings import Finding, needs_of
from .host_check import check_keys, host_in
from .jog_test import Trials
from .link_check import check_links
from .pose_history import XY, Trails
from .remote_hosts import RollCall
from .tracker_check import check_sight


class Doctor:
    def __init__(self, site: Site, scenario: Scenario | None, tell: Callable[[Finding], None]) -> None:
        self._site = site
        self._scenario = scenario
        self._needs = needs_of(scenario)
        self._tell = tell
        self._host = host_in(site)
        self._failed: set[str] = set()  # Topics.

    def examine(self, armed: bool) -> None:
        """Tell each finding as it is made. Raises InputError for settings that cannot work anywhere."""
        site = self._site
        host = self._host
        robots = [robot for robot in site.robots if self._is_free(robot)]
        if watches := site.tracker and (host.base or robots):
            for plant in site.plants.keys() & host.names:
                check_devices(site, plant)
        if not self._note(self._check_host()):
            return
        self._note(check_keys(site, host))
        with ExitStack() as stack:
            if host.base and site.coordinator and self._call_roll(site.coordinator, stack):
                self._skip("robots", "they are left alone while a run goes on.")
                return
            if watches:
                self._check_lab(robots, armed, stack)
            self._note(self._left_out(robots))

    def _note(self, findings: Iterable[Finding]) -> bool:
        """Whether none of them failed."""
        sound = True
        for finding in findings:
            self._tell(finding)
            if finding.verdict == "FAIL":
                sound = False
                self._failed.add(finding.topic)
        return sound

    def _skip(self, topic: str, why: str) -> None:
        self._tell(Finding("skip", topic, why))

    def _is_free(self, robot: RobotSite) -> bool:
        """Only the host that drives a robot may dial it, and not while its plant does."""
        plant = robot.driven_by
        return plant in self._host.names and plant not in self._host.running

    def _check_host(self) -> Iterator[Finding]:
        site = self._site
        host = self._host
        if not host.names:
            remedy = (
                f"Run this on the base, at {site.coordinator}, or on a robot's host, and check the network."
            )
            yield Finding("FAIL", "host", f"it has none of the site's addresses. {remedy}")
        elif busy := [name for name in (COORDINATOR, PLANT) if name in host.running]:
            remedy = "Wait for the run to end, or give the site another port."
            yield Finding("FAIL", "host", f"the {busy[0]}'s port is in use, so no robot is dialled. {remedy}")
        else:
            role = "the base" if host.base else f"the host of {listed(host.names)}"
            yield Finding("ok", "host", f"this is {role}, with sparseswarm {RELEASE}.")

    def _call_roll(self, address: str, stack: ExitStack) -> bool:
        """Whether anyone is in a run. The port stays taken, so that none starts during the checks."""
        site = self._site
        try:
            sockets = Sockets(address, load_keys(site.keys, COORDINATOR) if site.keys else None)
        except InputError as error:
            self._note(
                [Finding("skip" if "keys" in self._failed else "FAIL", "hosts", f"not called: {error}")]
            )
            return False
        roll = RollCall(site.remote)
        roll.hold(stack.enter_context(closing(sockets)))
        self._note(roll.findings(self._needs))
        return bool(roll.engaged)

    def _check_lab(self, robots: list[RobotSite], armed: bool, stack: ExitStack) -> None:
        site = self._site
        trails = Trails(self._site.robots)
        try:
            tracker = stack.enter_context(closing(TrackerClient(site, trails.add)))
        except InputError as error:
            self._note([Finding("FAIL", "tracker", str(error).removeprefix(f"{site.path}: tracker: "))])
            self._skip("robots", "they are left alone, since a run may have the stream.")
            return
        fleet = Fleet(robots, armed, site.path.parent)
        stack.callback(self._park, robots, fleet)
        seen = self._note(check_sight(site, tracker, trails, self._needs))
        obstacles = [trails.between(robot.subject, 0.0, np.inf) for robot in site.robots]
        if self._scenario and all(map(len, obstacles)):  # One may be hidden at this very moment.
            positions = np.array([trail[-1, XY] for trail in obstacles])
            self._note([judge_places(gaps_in(site, self._scenario, positions))])
        self._note(check_links(robots, fleet))
        linked = {
            index: robot for index, robot in enumerate(robots) if f"{robot.name} link" not in self._failed
        }
        if armed and seen and linked:
            self._note(Trials(site, self._scenario, fleet, trails).run(linked))
        elif armed and robots:
            self._skip("motion", "nothing is nudged until the faults above are mended.")
        elif robots:
            self._skip("motion", "give --arm to nudge each robot, and check its name and axes.")

    def _park(self, robots: list[RobotSite], fleet: Fleet) -> None:
        fleet.close()
        troubles = {robot.name: status.trouble for robot, status in zip(robots, fleet.status(), strict=True)}
        self._note(Finding("FAIL", f"{name} stops", trouble) for name, trouble in troubles.items() if trouble)

    def _left_out(self, checked: list[RobotSite]) -> Iterator[Finding]:
        site = self._site
        host = self._host
        if not site.tracker:
            yield Finding("skip", "robots", "the site has no tracker, so they are simulated.")
        for robot in site.robots:
            if (plant := ONBOARD + robot.name) in host.running:
                text = f"{plant} is running. Stop it between two runs, and repeat this."
            elif host.base and robot.plant and robot not in checked:
                text = f"its own host drives it. Repeat this on {host_of(robot.plant)}."
            else:
                continue
            yield Finding("skip", f"{robot.name} link", text)
        if not host.base:
            yield Finding("skip", "hosts", "run this on the base to check links, clocks and versions.")
