"""`sparseswarm start`, `stop`, `arm` and `retire`: find a run, and send it an operator command."""

import sys
import time
import unicodedata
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

POLL_PERIOD = 0.02  # Seconds.
BOOT_TIMEOUT = 300.0  # Seconds.
WHICH_RUN = "DIR is the run's --out folder. Without it, this goes to the run in this folder or in runs/."


class RunAddress(NamedTuple):
    """A run: its folder, or where its processes listen."""

    label: str
    folder: Path | None = None
    endpoint: Endpoint | None = None


def _addressed_to(receiver: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    folder = click.argument("folder", metavar="[DIR]", type=options.PATH, required=False)
    text = f"Where the {receiver} listens, in place of DIR."
    address = click.option(f"--{receiver}", "address", metavar="HOST:PORT", help=text)
    return lambda command: folder(address(options.site(options.keys(command))))


@click.command(epilog=WHICH_RUN)
@_addressed_to(COORDINATOR)
def start(**where: Any) -> None:
    """Start a waiting run, even if agents are missing. They may join later."""
    _send(OperatorCommand("start"), "started.", **where)


@click.command()
@_addressed_to(PLANT)
def stop(**where: Any) -> None:
    """Park every robot at once, until `arm`. It goes straight to the plants.

    DIR is the run's --out folder. Without it, every run in this folder or in runs/ is stopped.
    """
    _send(OperatorCommand("stop"), "stopped. Every robot is parked until `sparseswarm arm`.", **where)


@click.command(epilog=WHICH_RUN)
@_addressed_to(PLANT)
def arm(**where: Any) -> None:
    """Let the robots move again after a `stop`."""
    _send(OperatorCommand("arm"), "armed.", **where)


@click.command(epilog=WHICH_RUN)
@click.argument("robot")
@_addressed_to(PLANT)
def retire(robot: str, **where: Any) -> None:
    """Give a robot up for the rest of the run. The others go round where it was last seen."""
    robot = unicodedata.normalize("NFC", robot.encode(errors="replace").decode())
    _send(OperatorCommand("retire", robot[:100]), f"{robot} is retired.", **where)


def _send(
    command: OperatorCommand,
    done: str,
    folder: Path | None,
    address: str | None,
    site_path: Path | None,
    keys: Path | None,
) -> None:
    receiver = COORDINATOR if command.verb == "start" else PLANT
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
        runs = [RunAddress(address, endpoint=Endpoint(address=address, others=others))]
    else:
        runs = [RunAddress(str(path), path) for path in _running_in(folder, receiver)]
    if runs[1:] and command.verb != "stop":
        raise InputError(f"several runs are going: {', '.join(run.label for run in runs)}. Name one.")
    if not _in_parallel(partial(_send_to_run, command, receiver, keys, done), runs):
        sys.exit(FAILED)


def _in_parallel(send: Callable[[Any], bool], receivers: list[Any]) -> bool:
    with ThreadPoolExecutor(len(receivers)) as executor:  # One that hangs must not delay another's stop.
        return all(list(executor.map(send, receivers)))


def _send_to_run(
    command: OperatorCommand, receiver: str, key_folder: Path | None, done: str, run: RunAddress
) -> bool:
    endpoint = (_await_endpoint(run.folder, receiver) if run.folder else run.endpoint) or Endpoint()
    key_folder = key_folder or (Path(endpoint.keys) if endpoint.keys else None)
    keys = load_keys(key_folder, OPERATOR) if key_folder else None
    addresses = {receiver: endpoint.address} | endpoint.others

    def send(name: str) -> bool:
        ack = None
        if addresses[name]:
            address = checked_address(addresses[name], keyed=bool(keys))
            with closing(Sockets(address_facing(address), keys, MAX_MESSAGE_BYTES)) as sockets:
                ack = send_command(command, sockets, name, address, endpoint.run)
        if ack is None:
            who = f"the {name}" if name == receiver else f"{name} at {addresses[name]}"
            click.echo(
                f"Error: {run.label}: {who} does not answer. Check that it runs, and --keys.", err=True
            )
        elif ack.outcome == "refused":
            raise InputError(f"{run.label}: {ack.text}")
        elif ack.text:
            click.echo(f"Error: {run.label}: {ack.text}", err=True)
        return ack is not None and not ack.text

    if reached := _in_parallel(send, list(addresses)):
        click.echo(f"{run.label}: {done}")
    return reached


def _running_in(folder: Path | None, receiver: str) -> list[Path]:
    folders = [folder] if folder else [Path(), *sorted([*Path().glob("*/"), *Path("runs").glob("*/")])]
    if not (live := [folder for folder in folders if _is_live(folder)]):
        problem = f"{folder}: no run is going here." if folder else "no run is going here or in runs/."
        raise InputError(f"{problem} Name the --out folder of one, or give --{receiver} HOST:PORT.")
    return live


def _is_live(folder: Path) -> bool:
    return any(is_running(folder, name) for name in (PLANT, COORDINATOR, LAUNCHER))


def _await_endpoint(folder: Path, receiver: str) -> Endpoint | None:
    """A plant writes its endpoint file before it is ready, so a stop that waits for it beats the start."""
    deadline = time.monotonic() + BOOT_TIMEOUT
    if not is_running(folder, receiver):
        click.echo(f"{folder}: waiting for its {receiver} to come up.", err=True)
    while not is_running(folder, receiver):
        if not _is_live(folder) or time.monotonic() > deadline:
            return None
        time.sleep(POLL_PERIOD)
    return read_endpoint(folder, receiver)
