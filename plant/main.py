"""The plant's process."""

import time
from pathlib import Path

from sparseswarm.recording.topics import part_path
from sparseswarm.wire.messages import PLANT
from sparseswarm.wire.serve import serve
from sparseswarm.wire.sockets import Sockets

from .plant import Plant


def main(coordinator: str, listen: str, out: Path, supervised: bool) -> str | None:
    """Simulate the bodies to the end of the run. Returns what went wrong, if anything did."""
    sockets = Sockets(listen)
    plant = Plant(PLANT, time.time_ns(), sockets.address, coordinator)
    return serve(plant, sockets, part_path(out, PLANT), supervised)
