"""Checks that span several tables of a site file, such as two robots at one address."""

from collections.abc import Hashable, Iterable, Iterator
from typing import TypeVar

from sparseswarm.scenario.validation_errors import Key, Problem
from sparseswarm.site import schema
from sparseswarm.site.addresses import host_of, is_loopback
from sparseswarm.site.model import RobotSite, Site

UDP_NAME_BYTES = 23  # The stream's field has 24, of which the last may be a terminator.
DIRECT_HOSTS = ("192.168.42.2", "192.168.2.1")  # Every RoboMaster, over USB and as an access point.
USUAL_PORTS = (":40923", ":20020", ":30030")  # One RoboMaster answers on them all.

Item = TypeVar("Item")


def conflicts(site: Site) -> Iterator[Problem]:
    listeners = _listeners(site)
    yield from _host_conflicts(site, listeners)
    for key, first in _repeats(listeners.items()):
        owner = (
            f"{site.robots[int(first[1])].name}'s {first[2]}" if first[0] == "robot" else f"the {first[0]}"
        )
        yield Problem(key, f"{owner} listens at {listeners[key]} too. Give each process a port of its own.")
    if site.tracker:
        yield from _device_conflicts(site, site.tracker.kind == schema.UDP)
    if site.tracker and site.tracker.kind == schema.UDP:
        host = host_of(site.tracker.address)
        plants = {host_of(at) for at in site.plants.values() if at}
        if host in plants and len(plants) > 1 and not is_loopback(host):
            text = f"plants on other hosts cannot listen at {host}. Give 0.0.0.0, with the same port."
            yield Problem(("tracker", "address"), text)


def doubts(site: Site) -> Iterator[Problem]:
    """What is allowed, but seldom meant."""
    if site.ros2 and site.tracker and site.tracker.kind == schema.ROS2 and "odom" in site.ros2.frame:
        yield Problem(
            ("ros2", "frame"),
            f"{site.ros2.frame!r} is as a rule each robot's own frame, which starts where that robot did "
            'and drifts. Then nothing keeps the robots apart. Give a frame that all share, such as "map".',
        )


def _listeners(site: Site) -> dict[Key, str]:
    """Each process's address, by the key that gives it."""
    found: dict[Key, str | None] = {
        ("coordinator", "address"): site.coordinator,
        ("plant", "address"): site.plant,
    }
    for index, robot in enumerate(site.robots):
        found |= {("robot", index, "agent"): robot.agent, ("robot", index, "plant"): robot.plant}
    return {key: address for key, address in found.items() if address}


def _host_conflicts(site: Site, listeners: dict[Key, str]) -> Iterator[Problem]:
    base = site.coordinator or "127.0.0.1"
    if site.plant and host_of(site.plant) != host_of(base):
        remedy = f"Give a port of {host_of(base)}." if site.coordinator else "Give [coordinator] an address."
        yield Problem(("plant", "address"), f"the main plant runs on the coordinator's host. {remedy}")
    for key, address in listeners.items():
        if key[0] != "robot":
            continue
        if not site.coordinator:
            yield Problem(key, "must be able to find the coordinator. Add [coordinator] with an address.")
            break
        if is_loopback(base) and not is_loopback(address):
            remedy = "Give the base's address on the robots' network."
            yield Problem(("coordinator", "address"), f"{host_of(address)} cannot reach loopback. {remedy}")
            break
        if is_loopback(address) and not is_loopback(base):
            yield Problem(key, "other hosts cannot reach loopback. Give its host's address on the network.")
    if not site.keys and (far := [key for key, address in listeners.items() if not is_loopback(address)]):
        yield Problem(
            far[0],
            f"{listeners[far[0]]} is beyond this machine, where links must be encrypted. "
            'Add keys = "keys" at the top of the file, and make them with `sparseswarm keys --site`.',
        )


def _device_conflicts(site: Site, streamed: bool) -> Iterator[Problem]:
    robots = site.robots
    heard = (robot.subject.encode()[: UDP_NAME_BYTES if streamed else None] for robot in robots)
    for index, first in _repeats(enumerate(heard)):
        text = f"{robots[first].name} has this subject too. Give each robot its own."
        if robots[index].subject != robots[first].subject:
            text = (
                f"starts like {robots[first].name}'s, and the UDP stream keeps only {UDP_NAME_BYTES} bytes "
                "of a name. Shorten both, here and in the tracker."
            )
        yield Problem(("robot", index, "subject"), text)
    for index, first in _repeats(enumerate(_device_identity(robot, site) for robot in robots)):
        own = "address" if robots[index].driver in schema.DRIVERS else "address or options"
        text = f"{robots[first].name} is at {robots[first].address} too. Give each robot its own {own}."
        yield Problem(("robot", index, "address"), text)


def _device_identity(robot: RobotSite, site: Site) -> Hashable:
    """Equal for two tables that name one robot. Some addresses mean another on each host that dials them."""
    plant = robot.plant or site.plant or "127.0.0.1"
    client = "" if is_loopback(plant) else host_of(plant)
    address = robot.address
    if robot.driver == schema.ROS2:  # A topic reaches every host.
        return address
    if robot.driver not in schema.DRIVERS:  # Robots that share a radio are told apart by their options.
        return client, address, frozenset(robot.options.items())
    address = (host_of(address) if address.endswith(USUAL_PORTS) else address).lower()
    return (client, address) if is_loopback(address) or host_of(address) in DIRECT_HOSTS else address


def _repeats(marked: Iterable[tuple[Item, Hashable]]) -> Iterator[tuple[Item, Item]]:
    """Each item whose mark came before, with the first that had it."""
    seen: dict[Hashable, Item] = {}
    for item, mark in marked:
        if (first := seen.setdefault(mark, item)) != item:
            yield item, first
