"""The child process that holds the links. It parks the robots when its owner ends, however that ends."""

import os
import select
import signal
import sys
import time
from functools import partial
from pathlib import Path

import msgspec

from .registry import make_driver
from .robot_connection import Link
from .worker_messages import Lines, Order, Report, Setup, offer

PULSE = 0.05
LAST_TRIES = 3.0  # Seconds for which it stays to park a robot that does not answer.
LAST_WORDS = 0.3  # And for one that stands still.


def main() -> None:
    signals: list[int] = []
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: signals.append(number))
    owner = os.getppid()
    orders = Lines(os.dup(0))
    reports = os.dup(1)
    os.set_blocking(reports, False)
    # A user's driver may read or print.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    links: list[Link] = []
    setup = None
    dismissed = False
    # A process that the owner forked may hold the pipe open after the owner's death.
    while not (dismissed or signals or orders.ended or os.getppid() != owner):
        select.select([orders.pipe], [], [], PULSE)
        lines = orders.take()
        if lines and not setup:
            setup = msgspec.json.decode(lines.pop(0), type=Setup)
            links = _open(setup, reports)
        heard = [msgspec.json.decode(line, type=Order | None) for line in lines]
        dismissed = None in heard
        if setup and setup.armed and not dismissed:
            newest = {order.robot: order for order in heard if order}
            for robot, order in newest.items():
                links[robot].obey(order)
        offer(reports, None)
    _end(links, reports)


def _open(setup: Setup, reports: int) -> list[Link]:
    sys.path[:] = setup.python_path
    folder = Path(setup.folder) if setup.folder else None
    tell = partial(offer, reports)
    links = [
        Link(partial(make_driver, hookup, folder), Report(robot, moving=robot in setup.driven), tell)
        for robot, hookup in enumerate(setup.robots)
    ]
    for link in links:
        link.start()
    return links


def _end(links: list[Link], reports: int) -> None:
    for link in links:
        link.end()
    began = time.monotonic()
    for link in links:
        while link.is_alive():
            busy = link.report.moving or link.report.answered
            if time.monotonic() - began > (LAST_TRIES if busy else LAST_WORDS):
                break
            link.join(PULSE)
            offer(reports, None)
    for link in links:
        offer(reports, link.report)


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    main()
    os._exit(0)  # No thread that a user's driver started may keep the process alive.
