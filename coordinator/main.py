"""The coordinator's process."""

import math
import secrets
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from sparseswarm.recording.topics import part_path
from sparseswarm.scenario.model import Mission
from sparseswarm.wire.messages import COORDINATOR
from sparseswarm.wire.serve import serve
from sparseswarm.wire.sockets import Sockets
from sparseswarm.wire.status import Status

from .coordinator import Coordinator

STATUS_PERIOD = 0.1


def main(
    mission: Mission, listen: str, out: Path, supervised: bool, show: Callable[[Status], None]
) -> str | None:
    """Coordinate one run. Returns what went wrong, if anything did."""
    sockets = Sockets(listen)
    shown_at, was_moving = -math.inf, False

    def watch() -> None:
        nonlocal shown_at, was_moving
        moving = coordinator.start is not None and coordinator.now >= coordinator.start.at
        if coordinator.now > shown_at + STATUS_PERIOD or moving != was_moving or coordinator.finished:
            shown_at, was_moving = coordinator.now, moving
            show(Status(sockets.address, sorted(coordinator.missing), moving, coordinator.t))

    with ThreadPoolExecutor(1) as executor:
        coordinator = Coordinator(mission, secrets.token_hex(8), time.time_ns(), executor)
        return serve(coordinator, sockets, part_path(out, COORDINATOR), supervised, watch)
