"""The plant's process."""

from pathlib import Path

from sparseswarm.errors import InputError
from sparseswarm.recording.topics import next_part_path
from sparseswarm.recording.writer import Recorder
from sparseswarm.scenario.model import PLANT
from sparseswarm.wire.cards import Card, card_of, leave_card
from sparseswarm.wire.serve import Server
from sparseswarm.wire.sockets import member_sockets
from sparseswarm.wire.status import Tell

from .plant import Plant


def main(
    coordinator: str, listen: str | None, keys: Path | None, out: Path, supervised: bool, tell: Tell
) -> str | None:
    """Simulate the bodies to the end of the run. Returns what went wrong, if anything did."""
    sockets, coordinator = member_sockets(PLANT, coordinator, listen, keys)
    plant = Plant(PLANT, sockets.address, coordinator)

    def join() -> Recorder:
        if (last := card_of(out, PLANT)) and last.run != plant.run:
            raise InputError(f"{out}: holds another run's recording. Give --out a new folder.")
        leave_card(out, PLANT, Card(plant.run, sockets.address))
        return Recorder(next_part_path(out, PLANT))

    return Server(plant, sockets, join, tell).serve(supervised)
