"""The agent's process."""

import time
from pathlib import Path

from sparseswarm.recording.topics import part_path
from sparseswarm.wire.messages import AGENT
from sparseswarm.wire.serve import serve
from sparseswarm.wire.sockets import Sockets

from .agent import Agent


def main(robot: str, coordinator: str, listen: str, out: Path, supervised: bool) -> str | None:
    """Serve one robot to the end of its run. Returns what went wrong, if anything did."""
    sockets = Sockets(listen)
    agent = Agent(AGENT + robot, time.time_ns(), sockets.address, coordinator)
    return serve(agent, sockets, part_path(out, agent.name), supervised)
