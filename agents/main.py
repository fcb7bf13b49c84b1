"""The agent's process."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from sparseswarm.comms.client_node import ClientNode
from sparseswarm.comms.endpoint_files import folder_of
from sparseswarm.comms.file_limit import require_files
from sparseswarm.comms.process_status import Notify
from sparseswarm.comms.sockets import client_sockets
from sparseswarm.recording.topics import next_part_path
from sparseswarm.recording.writer import Recorder
from sparseswarm.scenario.model import AGENT
from sparseswarm.simulation.fault_injecting_loop import FaultInjectingLoop

from .agent import Agent


def main(
    robot: str,
    coordinator: str,
    listen: str | None,
    keys: Path | None,
    out: Path | None,
    supervised: bool,
    notify: Notify,
) -> str | None:
    """Serve one robot to the end of its run. Returns what went wrong, if anything did."""
    sockets, coordinator = client_sockets(AGENT + robot, coordinator, listen, keys)
    executor = ThreadPoolExecutor(1)  # It starts its thread only if it is given work.
    agent = ClientNode(AGENT + robot, sockets.address, coordinator, partial(Agent, executor=executor))

    def join() -> Recorder:
        require_files(agent.name, len(agent.first_peers) + 1)
        return Recorder(next_part_path(folder_of(out, agent.run), agent.name))

    with executor:
        return FaultInjectingLoop(agent, sockets, join, notify).serve(supervised)
