"""Writes a site file for those who have none: a lab that is all on loopback."""

import json
import random
import socket

from sparseswarm.errors import InputError
from sparseswarm.scenario.model import Robots
from sparseswarm.site.schema import UDP

from . import binary_protocol
from .addresses import BINARY, LOOPBACK, TEXT

# Below the ports that the system hands out, and apart from the real devices' and their clients'.
PORTS = range(binary_protocol.COMMAND_PORT + 1, binary_protocol.HANDSHAKE_PORT)


def loopback_site(robots: Robots) -> str:
    names = robots.names
    # The text protocol's steps of 0.1 m/s would break these robots' limits.
    limited = robots.column("differential") + robots.column("max_acceleration") > 0
    port, *ports = free_ports(1 + len(names))
    lines = [
        "# An emulated lab, for `sparseswarm emulate`. Its robots speak the RoboMasters' protocols.",
        "format = 1",
        "",
        "[tracker]",
        f'kind = "{UDP}"',
        f'address = "{LOOPBACK}:{port}"',
    ]
    for n, (name, port) in enumerate(zip(names, ports, strict=True)):
        lines += [
            "",
            "[[robot]]",
            f"name = {json.dumps(name, ensure_ascii=False)}",
            f'subject = "EP_{n + 1:02}"',
            f'driver = "{BINARY if n % 2 or limited[n] else TEXT}"',
            f'address = "{LOOPBACK}:{port}"',
        ]
    return "\n".join(lines) + "\n"


def free_ports(count: int) -> list[int]:
    """They start at a random place, so that labs that are made at once do not clash."""
    start = random.SystemRandom().randrange(len(PORTS))
    ports = []
    for port in (*PORTS[start:], *PORTS[:start]):
        try:
            for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM):
                with socket.socket(type=kind) as probe:
                    probe.bind((LOOPBACK, port))
        except OSError:
            continue
        ports.append(port)
        if len(ports) == count:
            return ports
    raise InputError(f"{LOOPBACK} has no {count:,} free ports. Emulate fewer robots.")
