"""The plant's process."""

from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from sparseswarm.comms.client_node import ClientNode
from sparseswarm.comms.endpoint_files import Endpoint, folder_of, read_endpoint, write_endpoint
from sparseswarm.comms.file_limit import require_files
from sparseswarm.comms.process_status import Notify
from sparseswarm.comms.sockets import client_sockets
from sparseswarm.errors import InputError
from sparseswarm.recording.topics import next_part_path
from sparseswarm.recording.writer import Recorder
from sparseswarm.scenario.model import Mission
from sparseswarm.simulation.fault_injecting_loop import FaultInjectingLoop
from sparseswarm.site.model import Site

from .backends.base import Backend
from .backends.hardware import HardwareBackend
from .backends.simulated import SimBackend
from .plant import Plant


def main(
    name: str,
    site: Site | None,
    coordinator: str,
    listen: str | None,
    keys: Path | None,
    out: Path | None,
    supervised: bool,
    notify: Notify,
) -> str | None:
    """Serve the bodies to the end of the run. Returns what went wrong, if anything did."""
    sockets, coordinator = client_sockets(name, coordinator, listen, keys)
    hardware: HardwareBackend | None = None

    def backend_for(mission: Mission) -> Backend:
        nonlocal hardware
        if mission.mode != "hardware":
            return SimBackend(mission)
        if site is None or site.tracker is None:
            raise InputError("the coordinator's run is on real robots. Give --site its site file.")
        return (hardware := stack.enter_context(closing(HardwareBackend(site, mission, name))))

    def join() -> Recorder:
        require_files(name, len(plant.first_peers) + len(site.plants if site else ()) + 1)
        folder = folder_of(out, plant.run)
        if (last := read_endpoint(folder, name)) and last.run != plant.run:
            raise InputError(f"{folder}: holds another run's recording. Give --out a new folder.")
        endpoint = Endpoint(plant.run, sockets.address, keys=str(keys.absolute()) if keys else "")
        write_endpoint(folder, name, replace(endpoint, others=site.plants_but(name) if site else {}))
        return Recorder(next_part_path(folder, name))

    with ExitStack() as stack:
        plant = ClientNode(name, sockets.address, coordinator, partial(Plant, backend_for=backend_for))
        failure = FaultInjectingLoop(plant, sockets, join, notify).serve(supervised)
    return " ".join(filter(None, [failure, hardware.unparked() if hardware else None])) or None
