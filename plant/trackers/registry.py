"""The kinds of tracker that a site can name."""

from collections.abc import Iterator
from contextlib import contextmanager

from sparseswarm.errors import InputError
from sparseswarm.site.addresses import ip_of
from sparseswarm.site.model import Site, TrackerSite
from sparseswarm.site.schema import UDP

from ..plugins import explained, load_plugin
from .base import Tracker
from .frame_source import Source
from .pose_filter import Filter
from .vicon_udp import Listener, aliases_of
from .worker_client import Keeper

BACKENDS = {
    name.lower(): f"{__package__}.motioncapture_backends:{name}"
    for name in ("Vicon", "Vrpn", "OptiTrack", "Qualisys", "Mock")
}


def check_tracker(site: Site) -> TrackerSite:
    """The site's tracker, if its settings can work. Nothing is opened."""
    if not (tracker := site.tracker):
        raise InputError(f"{site.path}: has no tracker, so its robots are simulated. Add a [tracker] table.")
    if tracker.kind != UDP:
        kind = load_plugin(tracker.kind, Tracker, BACKENDS, f"{site.path}: tracker.kind", site.path.parent)
        with _blaming(site):
            kind.check(tracker.address, tracker.options)
        return tracker
    with _blaming(site):
        aliases_of(robot.subject for robot in site.robots)
        if (ip := ip_of(tracker.address)) and ip.is_multicast:
            raise ValueError(f"{UDP} takes no multicast. Give this host's address, or a broadcast address.")
        if tracker.options:
            raise ValueError(f"{UDP} has no option {next(iter(tracker.options))!r}. Delete it.")
    return tracker


def open_tracker(site: Site) -> tuple[Source, Filter]:
    tracker = check_tracker(site)
    if tracker.kind != UDP:
        name = BACKENDS.get(tracker.kind, tracker.kind)
        return Keeper(tracker, name, site.path.parent), Filter(tracker, site.robots)
    aliases = aliases_of(robot.subject for robot in site.robots)
    with _blaming(site):
        return Listener(tracker.address), Filter(tracker, site.robots, aliases)


@contextmanager
def _blaming(site: Site) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        text = error if isinstance(error, ValueError) else explained(error)
        raise InputError(f"{site.path}: tracker: {text}") from None
