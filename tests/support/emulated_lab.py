"""An emulated lab in this process, on free ports of loopback."""

import threading
from contextlib import closing, contextmanager

import numpy as np
from sparseswarm.plant.emulator.addresses import BINARY, TEXT
from sparseswarm.plant.emulator.default_site import free_ports
from sparseswarm.plant.emulator.emulated_lab import EmulatedLab

from sparseswarm.site.load import load_site
from support.cli import write
from support.missions import scenario as plain_scenario

__all__ = ["BINARY", "TEXT", "emulated", "free_ports", "lab_scenario", "site_table", "write_site"]


def lab_scenario(count=2, **changes):
    """Up to six robots of a lab's size and speed, with no slip."""
    starts = [[-1.2, -1.2], [1.2, -1.2], [1.2, 1.2], [-1.2, 1.2], [0.0, -1.2], [0.0, 1.2]]
    robots = {"radius": 0.2, "max_speed": 0.3, "positions": starts[:count]} | changes.pop("robots", {})
    base = {"dt": 0.05, "noise": {"localization": 0.001, "motion": 0.0}, "zone": []}
    return plain_scenario(**base | changes, robots=robots)


def site_table(names, drivers=(TEXT, BINARY), tracker=None, robots=None, **more):
    """Robots take turns with `drivers`. `tracker`, and `robots` by name, add keys to those tables."""
    drivers = [drivers] if isinstance(drivers, str) else drivers
    first, *addresses = (f"127.0.0.1:{port}" for port in free_ports(1 + len(names)))
    tables = [
        {"name": name, "subject": f"S1_{n + 1:02}", "driver": drivers[n % len(drivers)], "address": address}
        | (robots or {}).get(name, {})
        for n, (name, address) in enumerate(zip(names, addresses, strict=True))
    ]
    tracking = {"kind": "vicon-udp", "address": first} | (tracker or {})
    return {"format": 1, **more, "tracker": tracking, "robot": tables}


def write_site(folder, names, **keys):
    return write(folder, site_table(names, **keys), "site.toml")


class WatchedLab(EmulatedLab):
    """`said` is its log. `received[n]` and `commands[n]` are robot n's bytes and accepted commands."""

    def __init__(self, scenario, site, seed, quirks):
        self.said = []
        super().__init__(scenario, site, seed, self.said.append, quirks)
        self.received = [_logged_calls(link.server, "on_data", 1) for link in self.links]
        self.commands = [_logged_calls(body, "on_command", 0) for body in self.bodies]
        self.starts = self.positions

    @property
    def positions(self):
        return np.array([(body.x, body.y) for body in self.bodies])

    @property
    def yaws(self):
        return np.array([body.yaw for body in self.bodies])

    @property
    def parked(self):
        """Whether each robot's last command was zero wheel speeds."""
        return [body.parked for body in self.bodies]

    @property
    def refusals(self):
        return sum(link.server.refusals for link in self.links)


def _logged_calls(owner, method, argument):
    log, original = [], getattr(owner, method)

    def logged(*arguments):
        log.append(arguments[argument])
        original(*arguments)

    setattr(owner, method, logged)
    return log


@contextmanager
def emulated(folder, scenario=None, *, site=None, faults=(), quirks=True, seed=0, **keys):
    """Yields a lab that plays in a thread. Without a `site` file, `keys` go to `site_table`."""
    scenario = scenario or lab_scenario()
    site = load_site(site or write_site(folder, scenario.robots.names, **keys))
    with closing(WatchedLab(scenario, site, seed, quirks)) as lab:
        lab.set_faults(*faults)
        over = threading.Event()
        player = threading.Thread(target=lab.play, args=(over.is_set,))
        player.start()
        try:
            yield lab
        finally:
            alive = player.is_alive()
            over.set()
            player.join()
        assert alive, "the emulator crashed"
