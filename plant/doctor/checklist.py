"""Runs the doctor's checks in order. Nothing is dialled while a run may be going on."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing

import numpy as np

from sparseswarm.comms.curve_keys import load_keys
from sparseswarm.comms.sockets import Sockets
from sparseswarm.errors import InputError
from sparseswarm.scenario.model import COORDINATOR, ONBOARD, Scenario
from sparseswarm.site.addresses import host_of
from sparseswarm.site.model import RobotSite, Site
from sparseswarm.site.schema import ROS2

from ..backends.hardware import check_devices
from ..drivers.fleet import Fleet
from ..ros2.stop_listener import StopListener
from ..trackers.client import TrackerClient
from .broker_check import check_broker
from .clearance_check import gaps_in, judge_clearance
from .findings import Finding, Verdict, requirements_of
from .host_check import LocalHost, check_keys, judge_host, local_host
from .jog_test import JogTest
from .link_check import check_links
from .pose_history import XY, PoseHistory
from .remote_hosts import RemoteHostProbe
from .ros2_check import check_stop_topic, check_topics
from .tracker_check import check_tracking


class Doctor:
    def __init__(self, site: Site, scenario: Scenario | None, on_finding: Callable[[Finding], None]) -> None:
        self._site = site
        self._scenario = scenario
        self._required = requirements_of(scenario)
        self._on_finding = on_finding
        self._host = local_host(site)
        self._failed: set[str] = set()  # Topics.

    def run(self, armed: bool) -> None:
        """Report each finding as it is made. Raises InputError for settings that cannot work anywhere."""
        site = self._site
        host = self._host
        # Only the host that drives a robot may dial it, and not while its plant does.
        idle = set(host.names).difference(host.running)
        robots = [robot for robot in site.robots if robot.driven_by in idle]
        if has_lab := site.tracker and (host.base or robots):
            for plant in site.plants.keys() & host.names:
                check_devices(site, plant)
        if not self._report([judge_host(site, host)]):
            return
        self._report(check_keys(site, host))
        if site.mqtt and host.base:
            self._report(check_broker(site.mqtt))
        with ExitStack() as stack:
            if host.base and site.coordinator and self._check_remote_hosts(site.coordinator, stack):
                self._skip("robots", "they are left alone while a run goes on.")
                return
            if has_lab:
                self._check_lab(robots, armed, stack)
            self._report(_skipped(site, host, robots))

    def _report(self, findings: Iterable[Finding]) -> bool:
        """Whether none of them failed."""
        passed = True
        for finding in findings:
            self._on_finding(finding)
            if finding.verdict == "FAIL":
                passed = False
                self._failed.add(finding.topic)
        return passed

    def _skip(self, topic: str, why: str) -> None:
        self._on_finding(Finding("skip", topic, why))

    def _check_remote_hosts(self, address: str, stack: ExitStack) -> bool:
        """Whether anyone is in a run. The port stays taken, so that none starts during the checks."""
        keys = self._site.keys
        try:
            sockets = Sockets(address, load_keys(keys, COORDINATOR) if keys else None)
        except InputError as error:
            verdict: Verdict = "skip" if "keys" in self._failed else "FAIL"
            self._report([Finding(verdict, "hosts", f"not called: {error}")])
            return False
        probe = RemoteHostProbe(self._site.remote)
        probe.run(stack.enter_context(closing(sockets)))
        self._report(probe.findings(self._required))
        return bool(probe.in_run)

    def _check_lab(self, robots: list[RobotSite], armed: bool, stack: ExitStack) -> None:
        site = self._site
        history = PoseHistory(site.robots)
        try:
            tracker = stack.enter_context(closing(TrackerClient(site, history.add)))
        except InputError as error:
            self._report([Finding("FAIL", "tracker", str(error).removeprefix(f"{site.path}: tracker: "))])
            self._skip("robots", "they are left alone, since a run may have the stream.")
            return
        fleet = Fleet(robots, armed, site.path.parent)
        stack.callback(self._park, robots, fleet)
        stop = None
        if site.ros2 and site.ros2.stop_topic:
            stop = stack.enter_context(closing(StopListener(site.ros2)))
        sound = self._report(check_tracking(site, tracker, history, self._required))
        readings = [history.between(robot.subject, 0.0, np.inf) for robot in site.robots]
        if self._scenario and all(map(len, readings)):  # One may be hidden at this very moment.
            positions = np.array([samples[-1, XY] for samples in readings])
            self._report([judge_clearance(gaps_in(site, self._scenario, positions))])
        self._report(check_links(robots, fleet))
        linked = {n: robot for n, robot in enumerate(robots) if f"{robot.name} link" not in self._failed}
        if bases := [robot for robot in linked.values() if robot.driver == ROS2]:
            sound &= self._report(check_topics(bases))
        if stop:
            sound &= self._report([check_stop_topic(stop)])
        if armed and sound and linked:
            self._report(JogTest(site, self._scenario, fleet, history, stop).run(linked))
        elif armed and robots:
            self._skip("motion", "nothing is jogged until the faults above are mended.")
        elif robots:
            self._skip("motion", "give --arm to jog each robot, and check its name and axes.")

    def _park(self, robots: list[RobotSite], fleet: Fleet) -> None:
        fleet.close()
        troubles = {robot.name: status.trouble for robot, status in zip(robots, fleet.status(), strict=True)}
        self._report(Finding("FAIL", f"{name} stops", text) for name, text in troubles.items() if text)


def _skipped(site: Site, host: LocalHost, checked: list[RobotSite]) -> Iterator[Finding]:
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
