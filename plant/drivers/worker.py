"""The process in which the drivers run. It parks the robots when its parent ends, however that ends."""

import os
import select
import signal
import sys
import time
from functools import partial
from pathlib import Path

import msgspec

from .registry import make_driver
from .robot_connection import RobotConnection
from .worker_messages import LineReader, LinkReport, TwistCommand, WorkerConfig, try_send

HEARTBEAT_PERIOD = 0.05  # Seconds.
PARK_TIMEOUT = 3.0  # Seconds for which it stays to park a robot that does not answer.
CLOSE_TIMEOUT = 0.3  # The same for one that stands still.


def main() -> None:
    signals: list[int] = []
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: signals.append(number))
    parent = os.getppid()
    commands = LineReader(os.dup(0))
    reports = os.dup(1)
    os.set_blocking(reports, False)
    # A user's driver may read or print.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    links: list[RobotConnection] = []
    config = None
    dismissed = False
    # A process that the parent forked may hold the pipe open after the parent's death.
    while not (dismissed or signals or commands.ended or os.getppid() != parent):
        select.select([commands.pipe], [], [], HEARTBEAT_PERIOD)
        lines = commands.take()
        if lines and not config:
            config = msgspec.json.decode(lines.pop(0), type=WorkerConfig)
            links = _open(config, reports)
        received = [msgspec.json.decode(text, type=TwistCommand | None) for text in lines]
        dismissed = None in received
        if config and config.armed and not dismissed:
            newest = {command.robot: command for command in received if command}
            for robot, command in newest.items():
                links[robot].on_command(command)
        try_send(reports, None)
    _end(links, reports)


def _open(config: WorkerConfig, reports: int) -> list[RobotConnection]:
    sys.path[:] = config.python_path
    folder = Path(config.folder) if config.folder else None
    links = []
    for robot, driver in enumerate(config.robots):
        report = LinkReport(robot, moving=robot in config.driven)
        links.append(RobotConnection(partial(make_driver, driver, folder), report, reports))
        links[-1].start()
    return links


def _end(links: list[RobotConnection], reports: int) -> None:
    for link in links:
        link.end()
    began = time.monotonic()
    for link in links:
        while link.is_alive():
            busy = link.report.moving or link.report.answered
            if time.monotonic() - began > (PARK_TIMEOUT if busy else CLOSE_TIMEOUT):
                break
            link.join(HEARTBEAT_PERIOD)
            try_send(reports, None)
    for link in links:
        try_send(reports, link.report)


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    main()
    os._exit(0)  # No thread that a user's driver started may keep the process alive.
