"""The command line, as a user calls it."""

import json
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import tomli_w
from click.testing import CliRunner

from sparseswarm.cli import main

PROGRAM = [sys.executable, "-m", "sparseswarm"]


def call(*arguments):
    """In this process, which is quick. Any exception but an exit fails the test."""
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def start(*arguments):
    command = [*PROGRAM, *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, process_group=0
    )


def write(folder, table, name="mission.toml"):
    (folder / name).write_text(tomli_w.dumps(table))
    return folder / name


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def processes(folder):
    return json.loads((folder / "processes.json").read_text())


def is_running(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False
