"""The plant's process."""

from contextlib import ExitStack, closing
from pathlib import Path

from msgspec.structs import replace

from sparseswarm.errors import InputError
from sparseswarm.recording.topics import next_part_path
from sparseswarm.recording.writer import Recorder
from sparseswarm.scenario.model import Mission
from sparseswarm.site.model import Site
from sparseswarm.wire.cards import Card, card_of, folder_of, leave_card
from sparseswarm.wire.serve import Server
from sparseswarm.wire.sockets import member_sockets
from sparseswarm.wire.status import Tell

from .lab import Lab
from .plant import Plant
from .rig import Rig
from .simulator import Simulator


def main(
    name: str,
    site: Site | None,
    coordinator: str,
    listen: str | None,
    keys: Path | None,
    out: Path | None,
    supervised: bool,
    tell: Tell,
) -> str | None:
    """Serve the bodies to the end of the run. Returns what went wrong, if anything did."""
    sockets, coordinator = member_sockets(name, coordinator, listen, keys)
    lab: Lab | None = None

    def rig_for(mission: Mission) -> Rig:
        nonlocal lab
        if mission.mode != "hardware":
            return Simulator(mission)
        if site is None or site.tracker is None:
            raise InputError("the coordinator's run is on real robots. Give --site its site file.")
        return (lab := stack.enter_context(closing(Lab(site, mission, name))))

    def join() -> Recorder:
        folder = folder_of(out, plant.run)
        if (last := card_of(folder, name)) and last.run != plant.run:
            raise InputError(f"{folder}: holds another run's recording. Give --out a new folder.")
        card = Card(plant.run, sockets.address, keys=str(keys.absolute()) if keys else "")
        leave_card(folder, name, replace(card, others=site.plants_but(name) if site else {}))
        return Recorder(next_part_path(folder, name))

    with ExitStack() as stack:
        plant = Plant(name, sockets.address, coordinator, rig_for)
        failure = Server(plant, sockets, join, tell).serve(supervised)
    return " ".join(filter(None, [failure, lab.unparked() if lab else None])) or None
