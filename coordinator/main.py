"""The coordinator's process."""

import hashlib
import math
import secrets
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from msgspec.structs import replace

from sparseswarm.errors import InputError
from sparseswarm.recording.topics import next_part_path
from sparseswarm.recording.writer import Recorder
from sparseswarm.scenario.model import COORDINATOR, PLANT, Mission
from sparseswarm.site.model import Broker
from sparseswarm.wire.address import ANY_PORT
from sparseswarm.wire.cards import Card, card_of, leave_card, lives
from sparseswarm.wire.codec import LARGEST_MESSAGE, encode
from sparseswarm.wire.keys import PUBLIC, Keys, load_keys
from sparseswarm.wire.serve import Server
from sparseswarm.wire.sockets import Sockets
from sparseswarm.wire.status import News, Status, Tell
from sparseswarm.words import listed

from .coordinator import Coordinator
from .reception import reception

STATUS_PERIOD = 0.1


def main(
    mission: Mission,
    listen: str | None,
    keys: Path | None,
    broker: Broker | None,
    console: int | None,
    out: Path,
    supervised: bool,
    tell: Tell,
) -> str | None:
    """Coordinate one run, or resume the one in `out`. Returns what went wrong, if anything did.

    `console` is the console's port, with 0 for any.
    """
    if lives(out, COORDINATOR):
        raise InputError(f"{out}: its coordinator is running. Give --out a new folder.")
    digest = hashlib.sha256(encode(mission)).hexdigest()[:8]
    last = card_of(out, COORDINATOR) or Card(digest + secrets.token_hex(4), ANY_PORT)
    if not last.run.startswith(digest):
        raise InputError(
            f"{out}: holds an unfinished run of another scenario, seed or pace. "
            "Repeat its command to resume it, or give --out a new folder."
        )
    sockets = Sockets(listen or last.address, _keys_for(mission, keys) if keys else None, LARGEST_MESSAGE)
    card = Card(
        last.run,
        sockets.address,
        last.incarnation + 1,
        last.started,
        keys=str(keys.absolute()) if keys else "",
    )
    leave_card(out, COORDINATOR, card)
    shown_at, was_moving = -math.inf, False

    def watch() -> None:
        nonlocal card, shown_at, was_moving
        if coordinator.started and not card.started:
            leave_card(out, COORDINATOR, card := replace(card, started=True))
        t, realtime = coordinator.mission_time(), coordinator.origin is not None
        moving = coordinator.started and t >= 0
        if abs(coordinator.now - shown_at) > STATUS_PERIOD or moving != was_moving:
            shown_at, was_moving = coordinator.now, moving
            # A plant that shares this folder cannot end unnoticed, even behind a partition.
            coordinator.finished |= card.started and bool(card_of(out, PLANT)) and not lives(out, PLANT)
            tell(News(Status(sockets.address, sorted(coordinator.roster.missing), moving, realtime, t, url)))

    with ThreadPoolExecutor(2) as executor:  # One plans, and the other vets changes.
        coordinator = Coordinator(mission, card.run, card.incarnation, card.started, executor)
        server = Server(coordinator, sockets, lambda: Recorder(next_part_path(out, COORDINATOR)), tell)
        coordinator.desk.ring = sockets.ring
        with reception(coordinator.desk, console, broker, out, card.started) as url:
            return server.serve(supervised, watch)


def _keys_for(mission: Mission, folder: Path) -> Keys:
    keys = load_keys(folder, COORDINATOR)
    if lacking := [name for name in (*mission.plants, *mission.scenario.agents) if name not in keys.public]:
        raise InputError(
            f"{folder / PUBLIC}: lists no {listed(lacking)}. Run `sparseswarm keys` on this scenario or site."
        )
    return keys
