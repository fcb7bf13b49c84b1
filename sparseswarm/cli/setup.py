"""What the launcher must know of this machine and of the site."""

import os
import resource
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sparseswarm.errors import InputError
from sparseswarm.scenario.model import COORDINATOR, PLANT, Scenario
from sparseswarm.site.model import Site

AGENT_MEMORY = 90 * 2**20  # What an agent does not share with the others.


class Setup(NamedTuple):
    folder: Path
    site: Site | None
    console: int | None  # Its port.
    restart: bool

    @property
    def remote(self) -> dict[str, str]:
        return self.site.remote if self.site else {}

    def options_for(self, name: str) -> list[str]:
        """Agents are many, so they are spared reading the site file."""
        options = []
        if name == COORDINATOR and self.console is not None:
            options.append(f"--console-port={self.console}")
        if self.site and name in (COORDINATOR, PLANT):
            options.append(f"--site={self.site.path}")
        elif self.site and self.site.keys:
            options.append(f"--keys={self.site.keys}")
        return options


def check_room_for(scenario: Scenario, path: Path) -> None:
    most = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // AGENT_MEMORY - 4
    if scenario.count > most:
        raise InputError(
            f"{path}: robots: this machine has memory for about {most:,} agents, not {scenario.count:,}. "
            "Use `sparseswarm simulate`, which gives the same result."
        )
    # An agent holds about three descriptors for each other agent.
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 4 * scenario.count + 256), hard))
