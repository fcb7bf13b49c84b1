"""Hosts as network namespaces, on a switch that is one too. Nothing leads outside. It needs root."""

import ctypes
import os
import subprocess
from contextlib import contextmanager
from pathlib import Path


def namespace(host):
    return f"swarm-{os.getpid()}-{host}"


def inside(host):
    """What goes before a command, to run it on a host."""
    return ["ip", "netns", "exec", namespace(host)]


@contextmanager
def entered(host):
    """This thread, and the sockets and threads that it makes, are on a host meanwhile."""

    def enter(file):
        assert ctypes.CDLL(None).setns(file.fileno(), 0) == 0

    with Path("/proc/thread-self/ns/net").open() as home, Path("/run/netns", namespace(host)).open() as away:
        enter(away)
        try:
            yield
        finally:
            enter(home)


def ip(host, command):
    subprocess.run(["ip", "-n", namespace(host), *command.split()], check=True)


def firewall(host, rule=None, ways=("input", "output")):
    """With no rule, the link is sound. A sender learns at once of a drop in its own output."""
    chains = (f"chain {way} {{ type filter hook {way} priority 0; {rule}; }}" for way in ways)
    rules = "flush ruleset\n" + (f"table inet faults {{ {'; '.join(chains)}; }}\n" if rule else "")
    subprocess.run([*inside(host), "nft", "-f", "-"], input=rules, text=True, check=True)


@contextmanager
def network(hosts):
    """`hosts` gives each host's addresses, all in one /24."""
    try:
        for host in ("switch", *hosts):
            subprocess.run(["ip", "netns", "add", namespace(host)], check=True)
        ip("switch", "link add hub up type bridge")
        for number, (host, addresses) in enumerate(hosts.items(), 1):
            ip("switch", f"link add port{number} up master hub type veth peer eth0 netns {namespace(host)}")
            for address in addresses:
                ip(host, f"address add {address}/24 dev eth0")
            ip(host, "link set eth0 up")
            ip(host, "link set lo up")
        yield
    finally:
        for host in ("switch", *hosts):
            subprocess.run(["ip", "netns", "delete", namespace(host)], check=False)
