"""systemd units. Their commands run in the bundle's folder, and so work by hand too."""

import re

from sparseswarm._util.threads import ONE_THREAD
from sparseswarm.site.hosts import Host, Service

from .bundle_files import MISSION, SITE, File, Files, filled

BASE_UNIT = "sparseswarm-base.service"
RUN = ["run", MISSION, "--site", SITE]  # Never with --arm: package upgrades restart units unasked.
THREADS = " ".join(f"{name}={n}" for name, n in ONE_THREAD.items())
UNSAFE = re.compile(r"[^\w.-]", re.ASCII)


def unit_files(host: Host) -> Files:
    shared = filled("shared.conf", threads=THREADS)
    units = {BASE_UNIT: filled("base.service", command=_line(RUN), shared=shared)} if host.is_base else {}
    for service in host.services:
        units[unit_name(service)] = filled(
            "robot.service",
            role=service.role,
            robot=service.robot,
            command=_line(arguments(service)),
            shared=shared + filled(f"{service.role}.conf"),
        )
    return {name: File(text.encode()) for name, text in units.items()}


def arguments(service: Service) -> list[str]:
    return [service.role, service.robot, "--site", SITE]


def unit_name(service: Service) -> str:
    """A unit's name is ASCII. If that changes the robot's, the port keeps it apart from the others."""
    plain = UNSAFE.sub("_", service.robot)
    port = "" if plain == service.robot else service.address.partition(":")[2]
    return f"sparseswarm-{service.role}{port}-{plain}.service"


def _line(words: list[str]) -> str:
    """A robot's name may hold spaces, but no quote, backslash, $ or % for systemd to act on."""
    return " ".join(f'"{word}"' if UNSAFE.search(word) else word for word in words)
