"""Finds, checks and opens the kind of tracker that a site names."""

from collections.abc import Iterator
from contextlib import contextmanager

from sparseswarm.errors import InputError
from sparseswarm.site.addresses import ip_of
from sparseswarm.site.model import Site, TrackerSite
from sparseswarm.site.schema import ROS2, UDP

from ..plugins import explained, load_plugin
from ..ros2.pose_source import Ros2Source, is_synchronized
from .base import Tracker
from .frame_source import FrameSource
from .pose_filter import PoseFilter
from .vicon_udp import ViconUdpSource, aliases_of
from .worker_client import TrackerProcess

BUILT_IN = {
    name.lower(): f"{__package__}.motioncapture_trackers:{name}"
    for name in ("Vicon", "Vrpn", "OptiTrack", "Qualisys", "Mock")
}


def check_tracker(site: Site) -> TrackerSite:
    """The site's tracker, if its settings can work. Nothing is opened."""
    if not (tracker := site.tracker):
        raise InputError(f"{site.path}: has no tracker, so its robots are simulated. Add a [tracker] table.")
    if tracker.kind == ROS2:
        with _as_input_error(site):
            is_synchronized(tracker.options)
        return tracker
    if tracker.kind != UDP:
        kind = load_plugin(tracker.kind, Tracker, BUILT_IN, f"{site.path}: tracker.kind", site.path.parent)
        with _as_input_error(site):
            kind.check(tracker.address, tracker.options)
        return tracker
    with _as_input_error(site):
        aliases_of(robot.subject for robot in site.robots)
        if (ip := ip_of(tracker.address)) and ip.is_multicast:
            raise ValueError(f"{UDP} takes no multicast. Give this host's address, or a broadcast address.")
        if tracker.options:
            raise ValueError(f"{UDP} has no option {next(iter(tracker.options))!r}. Delete it.")
    return tracker


def open_tracker(site: Site) -> tuple[FrameSource, PoseFilter]:
    tracker = check_tracker(site)
    if tracker.kind == ROS2 and site.ros2:
        subjects = [robot.subject for robot in site.robots]
        return Ros2Source(site.ros2, subjects, tracker.options), PoseFilter(tracker, site.robots)
    if tracker.kind != UDP:
        name = BUILT_IN.get(tracker.kind, tracker.kind)
        return TrackerProcess(tracker, name, site.path.parent), PoseFilter(tracker, site.robots)
    aliases = aliases_of(robot.subject for robot in site.robots)
    with _as_input_error(site):
        return ViconUdpSource(tracker.address), PoseFilter(tracker, site.robots, aliases)


@contextmanager
def _as_input_error(site: Site) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        text = error if isinstance(error, ValueError) else explained(error)
        raise InputError(f"{site.path}: tracker: {text}") from None
