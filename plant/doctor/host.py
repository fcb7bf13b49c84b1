"""Which of a site's processes belong on this host, whether they run, and whether it has their keys."""

import errno
import socket
from collections.abc import Iterator
from typing import NamedTuple

from sparseswarm.errors import InputError
from sparseswarm.scenario.model import AGENT, COORDINATOR, PLANT
from sparseswarm.site.model import Site
from sparseswarm.wire.keys import PUBLIC, SECRET, load_keys
from sparseswarm.wire.messages import OPERATOR
from sparseswarm.words import listed

from .findings import Finding


class Host(NamedTuple):
    base: bool
    names: list[str]  # Of the keys that it needs.
    running: list[str]  # Its processes whose port is taken.


def host_in(site: Site) -> Host:
    """The addresses tell. Where hosts share one, as on loopback, the secrets at hand do."""
    addresses = {COORDINATOR: site.coordinator, PLANT: site.plant} | site.remote
    errors = {name: _bind_error(address) if address else 0 for name, address in addresses.items()}
    here = [name for name, error in errors.items() if error != errno.EADDRNOTAVAIL]
    keyed = [name for name in here if site.keys and (site.keys / f"{name}{SECRET}").exists()]
    if keyed and set(keyed) <= set(site.remote):
        here = keyed
    running = [name for name in here if errors[name] == errno.EADDRINUSE]
    if COORDINATOR not in here:
        return Host(False, here, running)
    return Host(True, [*here, OPERATOR, *(AGENT + r.name for r in site.robots if not r.agent)], running)


def check_keys(site: Site, host: Host) -> Iterator[Finding]:
    if not site.keys:
        yield Finding("ok", "keys", "none are needed, as every process is on this machine.")
        return
    if not (site.keys / PUBLIC).exists():
        remedy = (
            "Run `sparseswarm keys --site` on this site." if host.base else "Copy this host's bundle again."
        )
        yield Finding("FAIL", "keys", f"{site.keys} has no {PUBLIC}. {remedy}")
        return
    faults, public = [], {}
    for name in host.names:
        try:
            public = load_keys(site.keys, name).public
        except InputError as error:
            faults.append(str(error))
    everyone = [COORDINATOR, OPERATOR, *site.plants, *(AGENT + robot.name for robot in site.robots)]
    if public and (unlisted := [name for name in everyone if name not in (*public, *host.names)]):
        remedy = "Run `sparseswarm keys --site` on the base, and deploy again."
        faults.append(f"{site.keys / PUBLIC}: lists no {listed(unlisted)}. {remedy}")
    yield from (Finding("FAIL", "keys", fault) for fault in dict.fromkeys(faults))
    spare = sorted({path.stem for path in site.keys.glob(f"*{SECRET}")} - {*host.names})
    if spare and not host.base:
        yield Finding(
            "warn", "keys", f"this host holds the secrets of {listed(spare)} too. Delete them here."
        )
    elif not faults:
        yield Finding("ok", "keys", f"this host has sound secrets for {listed(host.names)}.")


def _bind_error(address: str) -> int:
    host, _, port = address.rpartition(":")
    with socket.socket() as probe:
        probe.setsockopt(
            socket.SOL_SOCKET, socket.SO_REUSEADDR, 1
        )  # A closed link lingers, and is no process.
        try:
            probe.bind((host, int(port)))
        except OSError as error:
            return error.errno or 0
    return 0
