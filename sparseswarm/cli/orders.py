"""What the operator's commands share: finding a run, and getting an order through to it."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import click

from sparseswarm.cli import FAILED, options
from sparseswarm.errors import InputError
from sparseswarm.scenario.model import COORDINATOR, PLANT
from sparseswarm.wire.address import checked, facing
from sparseswarm.wire.cards import LAUNCHER, Card, card_of, lives
from sparseswarm.wire.codec import LARGEST_MESSAGE
from sparseswarm.wire.keys import Keys, load_keys
from sparseswarm.wire.messages import OPERATOR, Order
from sparseswarm.wire.operator import give
from sparseswarm.wire.sockets import Sockets

POLL, LONGEST_BOOT = 0.02, 300.0


def addressed_to(receiver: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    folder = click.argument("folder", metavar="[DIR]", type=options.PATH, required=False)
    text = f"Where the {receiver} listens, in place of DIR."
    address = click.option(f"--{receiver}", "address", metavar="HOST:PORT", help=text)
    return lambda command: folder(address(options.keys(command)))


def deliver(order: Order, folder: Path | None, address: str | None, keys: Path | None, done: str) -> None:
    receiver = COORDINATOR if order.verb == "start" else PLANT
    if folder and address:
        raise click.UsageError(f"Give DIR or --{receiver}, not both.")
    places: list[str | Path] = [address] if address else [*_runs(folder, receiver)]
    if places[1:] and order.verb != "stop":
        raise InputError(f"several runs are going: {', '.join(map(str, places))}. Name one.")
    send = partial(_send, order, receiver, load_keys(keys, OPERATOR) if keys else None, done)
    with ThreadPoolExecutor(len(places)) as executor:  # One run that hangs must not delay another's stop.
        if not all(list(executor.map(send, places))):
            sys.exit(FAILED)


def _send(order: Order, receiver: str, keys: Keys | None, done: str, place: str | Path) -> bool:
    answer = None
    if card := Card(address=place) if isinstance(place, str) else _await_card(place, receiver):
        address = checked(card.address, keyed=bool(keys))
        with closing(Sockets(facing(address), keys, LARGEST_MESSAGE)) as sockets:
            answer = give(order, sockets, receiver, address, card.run)
    if answer is None:
        click.echo(
            f"Error: {place}: the {receiver} does not answer. Check that it runs, and --keys.", err=True
        )
    elif answer.outcome == "refused":
        raise InputError(f"{place}: {answer.text}")
    else:
        click.echo(f"{place}: {done}")
    return answer is not None


def _runs(folder: Path | None, receiver: str) -> list[Path]:
    folders = [folder] if folder else [Path(), *sorted([*Path().glob("*/"), *Path("runs").glob("*/")])]
    if not (going := [folder for folder in folders if _is_going(folder)]):
        place = f"{folder}: no run is going here." if folder else "no run is going here or in runs/."
        raise InputError(f"{place} Name the --out folder of one, or give --{receiver} HOST:PORT.")
    return going


def _is_going(folder: Path) -> bool:
    return any(lives(folder, name) for name in (PLANT, COORDINATOR, LAUNCHER))


def _await_card(folder: Path, receiver: str) -> Card | None:
    """A plant leaves its card before it reports ready, so a stop that waits for it still beats the start."""
    deadline = time.monotonic() + LONGEST_BOOT
    if not lives(folder, receiver):
        click.echo(f"{folder}: waiting for its {receiver} to come up.", err=True)
    while not lives(folder, receiver):
        if not _is_going(folder) or time.monotonic() > deadline:
            return None
        time.sleep(POLL)
    return card_of(folder, receiver)
