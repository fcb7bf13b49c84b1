"""Which processes each computer of a site runs, and so which keys it needs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sparseswarm.comms.messages import OPERATOR
from sparseswarm.scenario.model import AGENT, COORDINATOR, ONBOARD, PLANT
from sparseswarm.site.addresses import host_of
from sparseswarm.site.model import Site


class Service(NamedTuple):
    """A process that waits for missions, and that `run` does not start."""

    role: str  # Its command: agent or plant.
    robot: str
    address: str

    @property
    def name(self) -> str:
        return (AGENT if self.role == "agent" else ONBOARD) + self.robot


@dataclass
class Host:
    ip: str
    is_base: bool = False
    services: list[Service] = field(default_factory=list)
    keys: list[str] = field(default_factory=list)

    @property
    def has_plant(self) -> bool:
        return self.is_base or any(service.role == "plant" for service in self.services)


def hosts_of(site: Site, robots: Sequence[str] = ()) -> list[Host]:
    """The base comes first. `robots` are a scenario's, as a simulated site need not list them all."""
    base = Host(host_of(site.coordinator or "127.0.0.1"), True, keys=[COORDINATOR, PLANT, OPERATOR])
    names = robots or [robot.name for robot in site.robots]
    remote = site.remote
    base.keys += [AGENT + name for name in names if AGENT + name not in remote]
    hosts = {base.ip: base}
    for robot in site.robots:
        for role, address in (("agent", robot.agent), ("plant", robot.plant)):
            if address:
                host = hosts.setdefault(host_of(address), Host(host_of(address)))
                host.services.append(service := Service(role, robot.name, address))
                host.keys.append(service.name)
    return list(hosts.values())


def key_names(site: Site, robots: Sequence[str] = ()) -> list[str]:
    return [name for host in hosts_of(site, robots) for name in host.keys]
