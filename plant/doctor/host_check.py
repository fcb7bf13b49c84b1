"""Checks this host: which of the site's processes belong here, whether they run, and their keys."""

import errno
import socket
from collections.abc import Iterator
from typing import NamedTuple

from sparseswarm._util.formatting import listed
from sparseswarm.comms.curve_keys import PUBLIC, SECRET, load_keys
from sparseswarm.comms.messages import RELEASE
from sparseswarm.errors import InputError
from sparseswarm.scenario.model import COORDINATOR, PLANT
from sparseswarm.site.hosts import hosts_of, key_names
from sparseswarm.site.model import Site

from .findings import Finding


class LocalHost(NamedTuple):
    base: bool
    names: list[str]  # Of the keys that it needs.
    running: list[str]  # Its processes whose port is taken.


def local_host(site: Site) -> LocalHost:
    """The addresses tell. If several hosts' are here, as on loopback, the secrets at hand do."""
    here = [host for host in hosts_of(site) if _bind_error(f"{host.ip}:0") != errno.EADDRNOTAVAIL]
    secrets = _secrets_in(site)
    here = [host for host in here if secrets.intersection(host.keys)] or here
    names = [name for host in here for name in host.keys]
    addresses = {COORDINATOR: site.coordinator, PLANT: site.plant} | site.remote
    running = [name for name in names if (at := addresses.get(name)) and _bind_error(at) == errno.EADDRINUSE]
    return LocalHost(COORDINATOR in names, names, running)


def judge_host(site: Site, host: LocalHost) -> Finding:
    if not host.names:
        remedy = f"Run this on the base, at {site.coordinator}, or on a robot's host, and check the network."
        return Finding("FAIL", "host", f"it has none of the site's addresses. {remedy}")
    if busy := [name for name in (COORDINATOR, PLANT) if name in host.running]:
        remedy = "Wait for the run to end, or give the site another port."
        return Finding("FAIL", "host", f"the {busy[0]}'s port is in use, so no robot is dialled. {remedy}")
    role = "the base" if host.base else f"the host of {listed(host.names)}"
    return Finding("ok", "host", f"this is {role}, with sparseswarm {RELEASE}.")


def check_keys(site: Site, host: LocalHost) -> Iterator[Finding]:
    if not site.keys:
        yield Finding("ok", "keys", "none are needed, as every process is on this machine.")
        return
    if not (site.keys / PUBLIC).exists():
        remedy = (
            "Run `sparseswarm keys --site` on this site." if host.base else "Copy this host's bundle again."
        )
        yield Finding("FAIL", "keys", f"{site.keys} has no {PUBLIC}. {remedy}")
        return
    problems = []
    public = {}
    for name in host.names:
        try:
            public = load_keys(site.keys, name).public
        except InputError as error:
            problems.append(str(error))
    if public and (unlisted := [name for name in key_names(site) if name not in (*public, *host.names)]):
        remedy = "Run `sparseswarm keys --site` on the base, and deploy again."
        problems.append(f"{site.keys / PUBLIC}: lists no {listed(unlisted)}. {remedy}")
    yield from (Finding("FAIL", "keys", problem) for problem in dict.fromkeys(problems))
    spare = sorted(_secrets_in(site) - {*host.names})
    if spare and not host.base:
        text = f"this host holds the secrets of {listed(spare)} too. Delete them here."
        yield Finding("warn", "keys", text)
    elif not problems:
        yield Finding("ok", "keys", f"this host has valid secrets for {listed(host.names)}.")


def _bind_error(address: str) -> int:
    host, _, port = address.rpartition(":")
    with socket.socket() as probe:
        # A closed link lingers, and is no process.
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((host, int(port)))
        except OSError as error:
            return error.errno or 0
    return 0


def _secrets_in(site: Site) -> set[str]:
    return {path.stem for path in site.keys.glob(f"*{SECRET}")} if site.keys else set()
