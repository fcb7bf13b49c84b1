"""Where the emulator listens and sends: where the site says, but nowhere that could move a real robot."""

import errno
import socket
from contextlib import ExitStack
from ipaddress import IPv4Address

from sparseswarm.errors import InputError
from sparseswarm.site.addresses import ip_of
from sparseswarm.site.model import RobotSite, Site
from sparseswarm.site.schema import ROBOMASTERS, UDP

from . import binary_protocol, text_protocol

TEXT, BINARY = ROBOMASTERS
LOOPBACK = "127.0.0.1"
TRACKER_PORT = 51001
OWN_SITE = "leave --site out to get a site that is all on this machine"


def stream_targets(site: Site, beyond_loopback: bool) -> list[tuple[str, int]]:
    """Every plant's host, at the tracker's port."""
    if not site.tracker:
        raise InputError(
            f"{site.path}: has no [tracker], so there is no lab to play. Add one, or {OWN_SITE}."
        )
    if site.tracker.kind != UDP:
        raise InputError(
            f"{site.path}: tracker.kind: {site.tracker.kind!r} cannot be emulated. "
            f'Rehearse with a copy that has kind = "{UDP}", or {OWN_SITE}.'
        )
    main, port = _split(site.tracker.address, TRACKER_PORT, f"{site.path}: tracker.address")
    if main.is_unspecified:
        main, _ = _split(site.plant or LOOPBACK, port, f"{site.path}: plant")
    onboard = {robot.name: robot.plant for robot in site.robots if robot.plant}
    hosts = [main] + [_split(at, port, f"{site.path}: robot {name}")[0] for name, at in onboard.items()]
    for host in hosts:
        if not host.is_loopback and not beyond_loopback:
            raise InputError(
                f"{site.path}: the emulated tracker would send to {host}, where made-up positions could "
                "steer real robots. Give --beyond-loopback if no real robot can be driven from there, "
                f"or {OWN_SITE}."
            )
        if not _is_one_host(host, port):
            raise InputError(
                f"{site.path}: the emulated tracker cannot send to {host}, which is not one host with a "
                "route to it. Give the address of the plant's own host."
            )
    return [(str(host), port) for host in dict.fromkeys(hosts)]


def open_listeners(site: Site, robot: RobotSite, stack: ExitStack) -> list[socket.socket]:
    """The sockets on which a robot listens. The handshake's comes first, and the commands' last."""
    source = f"{site.path}: robot {robot.name}"
    if robot.driver not in ROBOMASTERS:
        raise InputError(
            f"{source}: the driver {robot.driver!r} cannot be emulated. "
            f'Rehearse with a copy that has driver = "{TEXT}" or "{BINARY}".'
        )
    tcp = robot.driver == TEXT
    host, given = _split(robot.address, text_protocol.PORT if tcp else binary_protocol.COMMAND_PORT, source)
    foreign = InputError(
        f"{source}: {host} is not an address of this machine, so no robot can be played there. "
        f"Rehearse with a copy that has addresses such as {LOOPBACK}:{given}, or {OWN_SITE}."
    )
    if not _is_one_host(host, given):
        raise foreign
    listeners = []
    pair = [binary_protocol.HANDSHAKE_PORT, binary_protocol.COMMAND_PORT]
    ports = pair if not tcp and given in pair else [given]
    for port in ports:
        listener = stack.enter_context(socket.socket(type=socket.SOCK_STREAM if tcp else socket.SOCK_DGRAM))
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, tcp)
        try:
            listener.bind((str(host), port))
            if tcp:
                listener.listen()
        except OSError as error:
            if error.errno == errno.EADDRNOTAVAIL:
                raise foreign from None
            raise InputError(
                f"{source}: cannot listen at {host}:{port} ({error.strerror}). "
                "Stop any other emulator, and give each robot a free port of its own."
            ) from None
        listeners.append(listener)
    return listeners


def _split(address: str, usual_port: int, source: str) -> tuple[IPv4Address, int]:
    if not (ip := ip_of(address)):
        raise InputError(
            f"{source}: {address!r} cannot be emulated. Give an IPv4 address and a port, such as "
            f"{LOOPBACK}:{usual_port}, or {OWN_SITE}."
        )
    return ip, int(address.partition(":")[2] or usual_port)


def _is_one_host(host: IPv4Address, port: int) -> bool:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        # This sends nothing, and fails for a broadcast address.
        return not (host.is_multicast or host.is_unspecified or probe.connect_ex((str(host), port)))
