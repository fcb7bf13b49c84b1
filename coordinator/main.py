"""The coordinator's process: it opens the sockets, starts the operator's services, and runs the loop."""

import hashlib
import math
import secrets
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from msgspec.structs import replace

from sparseswarm._util.formatting import listed
from sparseswarm.comms.addresses import ANY_PORT
from sparseswarm.comms.codec import MAX_MESSAGE_BYTES, encode
from sparseswarm.comms.curve_keys import PUBLIC, Keys, load_keys
from sparseswarm.comms.endpoint_files import Endpoint, is_running, read_endpoint, write_endpoint
from sparseswarm.comms.file_limit import require_files
from sparseswarm.comms.process_status import Notify, ProcessUpdate, RunStatus
from sparseswarm.comms.sockets import Sockets
from sparseswarm.errors import InputError
from sparseswarm.recording.topics import next_part_path
from sparseswarm.recording.writer import Recorder
from sparseswarm.scenario.model import COORDINATOR, PLANT, Mission
from sparseswarm.simulation.fault_injecting_loop import FaultInjectingLoop
from sparseswarm.site.model import Broker

from .coordinator import Coordinator
from .operator.service_thread import run_services

STATUS_PERIOD = 0.1  # Seconds.


def main(
    mission: Mission,
    listen: str | None,
    keys: Path | None,
    broker: Broker | None,
    console: int | None,
    wait: bool,
    out: Path,
    supervised: bool,
    notify: Notify,
) -> str | None:
    """Coordinate one run, or resume the one in `out`. Returns what went wrong, if anything did.

    `console` is the console's port, with 0 for any. With `wait`, the start waits for the operator.
    """
    if is_running(out, COORDINATOR):
        raise InputError(f"{out}: its coordinator is running. Give --out a new folder.")
    require_files("the coordinator", mission.scenario.count + len(mission.plants))
    digest = hashlib.sha256(encode(mission)).hexdigest()[:8]
    last = read_endpoint(out, COORDINATOR) or Endpoint(digest + secrets.token_hex(4), ANY_PORT)
    if not last.run.startswith(digest):
        raise InputError(
            f"{out}: holds an unfinished run of another scenario, seed or pace. "
            "Repeat its command to resume it, or give --out a new folder."
        )
    sockets = Sockets(listen or last.address, _keys_for(mission, keys) if keys else None, MAX_MESSAGE_BYTES)
    keys_folder = str(keys.absolute()) if keys else ""
    endpoint = Endpoint(last.run, sockets.address, last.incarnation + 1, last.started, keys=keys_folder)
    write_endpoint(out, COORDINATOR, endpoint)
    notified_at = -math.inf
    was_moving = False
    url = ""  # The console's.

    def watch() -> None:
        nonlocal endpoint, notified_at, was_moving
        if coordinator.started and not endpoint.started:
            write_endpoint(out, COORDINATOR, endpoint := replace(endpoint, started=True))
        t = coordinator.mission_time()
        realtime = coordinator.origin is not None
        moving = coordinator.started and t >= 0
        if abs(coordinator.now - notified_at) > STATUS_PERIOD or moving != was_moving:
            notified_at = coordinator.now
            was_moving = moving
            # A plant that shares this folder cannot end unnoticed, even behind a partition.
            coordinator.finished |= (
                endpoint.started and bool(read_endpoint(out, PLANT)) and not is_running(out, PLANT)
            )
            missing = sorted(coordinator.roster.missing)
            notify(ProcessUpdate(RunStatus(sockets.address, missing, moving, realtime, t, url)))

    with ThreadPoolExecutor(2) as executor:  # One plans, and the other validates live edits.
        coordinator = Coordinator(
            mission, endpoint.run, endpoint.incarnation, endpoint.started, executor, wait
        )
        loop = FaultInjectingLoop(
            coordinator, sockets, lambda: Recorder(next_part_path(out, COORDINATOR)), notify
        )
        if console is None and broker is None:
            return loop.serve(supervised, watch)
        coordinator.requests.attach(sockets.wake)
        with run_services(coordinator.requests, console, broker, out, endpoint.started) as url:
            return loop.serve(supervised, watch)


def _keys_for(mission: Mission, folder: Path) -> Keys:
    keys = load_keys(folder, COORDINATOR)
    if lacking := [name for name in (*mission.plants, *mission.scenario.agents) if name not in keys.public]:
        raise InputError(
            f"{folder / PUBLIC}: lists no {listed(lacking)}. Run `sparseswarm keys` on this scenario or site."
        )
    return keys
