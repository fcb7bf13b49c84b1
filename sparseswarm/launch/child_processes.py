"""A run's processes on this machine. None outlives the launcher."""

import json
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import msgspec

from sparseswarm._util.threads import ONE_THREAD
from sparseswarm.comms.process_status import ProcessUpdate
from sparseswarm.scenario.model import AGENT

STOP_TIMEOUT = 5.0  # Seconds for a process to stop by itself.


class ChildProcess:
    """An agent, a plant or the coordinator. What it prints arrives in `updates`."""

    def __init__(
        self, name: str, folder: Path, options: list[str], updates: queue.SimpleQueue[ProcessUpdate]
    ) -> None:
        self.robot = name.removeprefix(AGENT) if name.startswith(AGENT) else None
        self.role = "agent" if self.robot else name
        self.started_at = time.monotonic()
        self._error_text = ""
        self._stderr = tempfile.TemporaryFile()  # noqa: SIM115
        arguments = [self.role, "--supervised", f"--out={folder}", *options]
        if self.robot:
            arguments += ["--", self.robot]
        # -P keeps a user's files from shadowing modules. Only the launcher's process group hears Ctrl-C.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sparseswarm", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._stderr,
            env=os.environ | ONE_THREAD,
            process_group=0,
        )
        threading.Thread(target=self._read_updates, args=(updates,), daemon=True).start()

    @property
    def who(self) -> str:
        return f"{self.robot}'s agent" if self.robot else f"the {self.role}"

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def failure(self) -> str | None:
        if not (code := self.process.poll()):
            return None
        if code < 0:
            return f"{self.who} was killed by signal {-code}."
        return f"{self.who} failed: {self.error_output()}"

    def error_output(self) -> str:
        if not self._stderr.closed:
            self._stderr.seek(0)
            self._error_text = self._stderr.read().decode(errors="replace").strip().removeprefix("Error: ")
        return self._error_text

    def request_stop(self) -> None:
        """Closing its input asks a process to stop. One that is paused must run to hear that."""
        if self.process.stdin:
            self.process.stdin.close()
        self.process.send_signal(signal.SIGCONT)

    def reap(self, deadline: float) -> None:
        self.request_stop()
        try:
            self.process.wait(max(deadline - time.monotonic(), 0.0))
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self.error_output()
        self._stderr.close()

    def _read_updates(self, updates: queue.SimpleQueue[ProcessUpdate]) -> None:
        if output := self.process.stdout:
            with output:
                for line in output:
                    with suppress(msgspec.DecodeError):  # A library may print too.
                        updates.put(msgspec.json.decode(line, type=ProcessUpdate))


def stop_all(children: Collection[ChildProcess]) -> None:
    for child in children:
        child.request_stop()
    deadline = time.monotonic() + STOP_TIMEOUT
    for child in children:
        child.reap(deadline)


def list_processes(children: Collection[ChildProcess], folder: Path) -> None:
    """Whoever waits for the file must never see half of it."""
    rows = [{"role": child.role, "robot": child.robot, "pid": child.process.pid} for child in children]
    with suppress(OSError):  # A full disk must not end the run, and the recorders will report it.
        (unfinished := folder / "processes.json.partial").write_text(json.dumps(rows, indent=2) + "\n")
        unfinished.replace(folder / "processes.json")
