"""The agent's process."""

from pathlib import Path

from sparseswarm.recording.topics import next_part_path
from sparseswarm.recording.writer import Recorder
from sparseswarm.scenario.model import AGENT
from sparseswarm.wire.cards import folder_of
from sparseswarm.wire.serve import Server
from sparseswarm.wire.sockets import member_sockets
from sparseswarm.wire.status import Tell

from .agent import Agent


def main(
    robot: str,
    coordinator: str,
    listen: str | None,
    keys: Path | None,
    out: Path | None,
    supervised: bool,
    tell: Tell,
) -> str | None:
    """Serve one robot to the end of its run. Returns what went wrong, if anything did."""
    sockets, coordinator = member_sockets(AGENT + robot, coordinator, listen, keys)
    agent = Agent(AGENT + robot, sockets.address, coordinator)

    def join() -> Recorder:
        return Recorder(next_part_path(folder_of(out, agent.run), agent.name))

    return Server(agent, sockets, join, tell).serve(supervised)
