"""The kinds of tracker that a site can name."""

from collections.abc import Iterator
from contextlib import contextmanager

from sparseswarm.errors import InputError
from sparseswarm.site.model import Site, TrackerSite

from ..plugins import explained, load_plugin
from .datagrams import aliases_of
from .filter import Filter
from .interface import Tracker
from .keeper import Keeper
from .listener import Listener, endpoint
from .source import Source

UDP = "vicon-udp"
BUILT_IN = {UDP: ""} | {
    name.lower(): f"{__package__}.backends:{name}"
    for name in ("Vicon", "Vrpn", "OptiTrack", "Qualisys", "Mock")
}


def check_tracker(site: Site) -> TrackerSite:
    """The site's tracker, if its settings can work. Nothing is opened."""
    if not (tracker := site.tracker):
        raise InputError(f"{site.path}: has no tracker, so its robots are simulated. Add a [tracker] table.")
    if tracker.kind != UDP:
        kind = load_plugin(tracker.kind, Tracker, BUILT_IN, f"{site.path}: tracker.kind", site.path.parent)
        with _blaming(site):
            kind.check(tracker.address, tracker.options)
        return tracker
    with _blaming(site):
        endpoint(tracker.address)
        aliases_of(robot.subject for robot in site.robots)
        if tracker.options:
            raise ValueError(f"{UDP} has no option {next(iter(tracker.options))!r}. Delete it.")
    return tracker


def open_tracker(site: Site) -> tuple[Source, Filter]:
    tracker = check_tracker(site)
    if tracker.kind != UDP:
        name = BUILT_IN.get(tracker.kind, tracker.kind)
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
