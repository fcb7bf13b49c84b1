"""What the operator's commands share: finding a run, and getting an order through to it."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import click

from sparseswarm.cli import FAILED, options
from sparseswarm.cli.load_mission import site_of
from sparseswarm.comms.addresses import address_facing, checked_address
from sparseswarm.comms.codec import MAX_MESSAGE_BYTES
from sparseswarm.comms.curve_keys import load_keys
from sparseswarm.comms.endpoint_files import LAUNCHER, Endpoint, is_running, read_endpoint, run_at
from sparseswarm.comms.messages import OPERATOR, OperatorCommand
from sparseswarm.comms.operator_client import send_command
from sparseswarm.comms.sockets import Sockets
from sparseswarm.errors import InputError
from sparseswarm.scenario.model import COORDINATOR, PLANT

POLL = 0.02
MAX_BOOT = 300.0
WHICH_RUN = "DIR is the run's --out folder. Without it, the order goes to the run in this folder or in runs/."


class Place(NamedTuple):
    """A run: its folder, or where its processes listen."""

    label: str
    folder: Path | None = None
    endpoint: Endpoint | None = None


def addressed_to(receiver: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    folder = click.argument("folder", metavar="[DIR]", type=options.PATH, required=False)
    text = f"Where the {receiver} listens, in place of DIR."
    address = click.option(f"--{receiver}", "address", metavar="HOST:PORT", help=text)
    return lambda command: folder(address(options.site(options.keys(command))))


def deliver(
    order: OperatorCommand,
    done: str,
    folder: Path | None,
    address: str | None,
    site_path: Path | None,
    keys: Path | None,
) -> None:
    receiver = COORDINATOR if order.verb == "start" else PLANT
    if sum(map(bool, (folder, address, site_path))) > 1:
        raise click.UsageError(f"Give only one of DIR, --{receiver} and --site.")
    others: dict[str, str] = {}
    if site_path:  # Reading the site file would cost a stop a third of a second.
        folder = run_at(site_path)
    if not folder and (site := site_of(site_path)):
        address = site.plant if receiver == PLANT else site.coordinator
        keys = keys or site.keys
        others = site.plants_but(PLANT) if receiver == PLANT else {}
        if not address:
            raise InputError(
                f"{site_path}: no run is going at this site. Name the file that `run` was given."
            )
    if address:
        places = [Place(address, endpoint=Endpoint(address=address, others=others))]
    else:
        places = [Place(str(run), run) for run in _runs(folder, receiver)]
    if places[1:] and order.verb != "stop":
        raise InputError(f"several runs are going: {', '.join(place.label for place in places)}. Name one.")
    if not _each(partial(_reach, order, receiver, keys, done), places):
        sys.exit(FAILED)


def _each(send: Callable[[Any], bool], receivers: list[Any]) -> bool:
    with ThreadPoolExecutor(len(receivers)) as executor:  # One that hangs must not delay another's stop.
        return all(list(executor.map(send, receivers)))


def _reach(order: OperatorCommand, receiver: str, key_folder: Path | None, done: str, place: Place) -> bool:
    endpoint = (_await_card(place.folder, receiver) if place.folder else place.endpoint) or Endpoint()
    key_folder = key_folder or (Path(endpoint.keys) if endpoint.keys else None)
    keys = load_keys(key_folder, OPERATOR) if key_folder else None
    addresses = {receiver: endpoint.address} | endpoint.others

    def send(name: str) -> bool:
        answer = None
        if addresses[name]:
            address = checked_address(addresses[name], keyed=bool(keys))
            with closing(Sockets(address_facing(address), keys, MAX_MESSAGE_BYTES)) as sockets:
                answer = send_command(order, sockets, name, address, endpoint.run)
        if answer is None:
            who = f"the {name}" if name == receiver else f"{name} at {addresses[name]}"
            click.echo(
                f"Error: {place.label}: {who} does not answer. Check that it runs, and --keys.", err=True
            )
        elif answer.outcome == "refused":
            raise InputError(f"{place.label}: {answer.text}")
        elif answer.text:
            click.echo(f"Error: {place.label}: {answer.text}", err=True)
        return answer is not None and not answer.text

    if reached := _each(send, list(addresses)):
        click.echo(f"{place.label}: {done}")
    return reached


def _runs(folder: Path | None, receiver: str) -> list[Path]:
    folders = [folder] if folder else [Path(), *sorted([*Path().glob("*/"), *Path("runs").glob("*/")])]
    if not (going := [folder for folder in folders if _is_going(folder)]):
        place = f"{folder}: no run is going here." if folder else "no run is going here or in runs/."
        raise InputError(f"{place} Name the --out folder of one, or give --{receiver} HOST:PORT.")
    return going


def _is_going(folder: Path) -> bool:
    return any(is_running(folder, name) for name in (PLANT, COORDINATOR, LAUNCHER))


def _await_card(folder: Path, receiver: str) -> Endpoint | None:
    """A plant leaves its card before it reports ready, so a stop that waits for it still beats the start."""
    deadline = time.monotonic() + MAX_BOOT
    if not is_running(folder, receiver):
        click.echo(f"{folder}: waiting for its {receiver} to come up.", err=True)
    while not is_running(folder, receiver):
        if not _is_going(folder) or time.monotonic() > deadline:
            return None
        time.sleep(POLL)
    return read_endpoint(folder, receiver)
