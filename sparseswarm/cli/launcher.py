"""Start a run's processes on this machine, watch them, and leave none behind."""

import json
import math
import os
import queue
import resource
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import msgspec

from sparseswarm.cli.progress import INTERRUPTED, progress_bar
from sparseswarm.errors import InputError
from sparseswarm.scenario.model import Mission, Scenario
from sparseswarm.wire.codec import encode
from sparseswarm.wire.status import Status

AGENT_MEMORY = 90 * 2**20  # What an agent does not share with the others.
GRACE = 5.0  # Seconds for a process to stop by itself.

# A pool of threads in each process would only fight over the cores.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass
class Child:
    role: str
    robot: str | None
    process: subprocess.Popen[bytes]
    complaints: IO[bytes]

    @property
    def who(self) -> str:
        return f"{self.robot}'s agent" if self.robot else f"the {self.role}"

    def failure(self) -> str | None:
        if not (code := self.process.poll()):
            return None
        self.complaints.seek(0)
        said = self.complaints.read().decode(errors="replace").strip().removeprefix("Error: ")
        return f"{self.who} was killed by signal {-code}." if code < 0 else f"{self.who} failed: {said}"


def check_room_for(scenario: Scenario, path: Path) -> None:
    most = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // AGENT_MEMORY - 4
    if scenario.count > most:
        raise InputError(
            f"{path}: robots: this machine has memory for about {most:,} agents, not {scenario.count:,}. "
            "Use `sparseswarm simulate`, which gives the same result."
        )
    # An agent holds about three descriptors for each other agent.
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 4 * scenario.count + 256), hard))


def launch(mission: Mission, folder: Path, interrupted: threading.Event) -> str | None:
    """Returns what went wrong, if anything did."""
    children: list[Child] = []

    def spawn(role: str, robot: str | None, *arguments: str) -> Child:
        complaints = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        # -P keeps a user's files from shadowing modules. Only the launcher's process group hears Ctrl-C.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sparseswarm", role, "--supervised", f"--out={folder}", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE if role == "coordinator" else subprocess.DEVNULL,
            stderr=complaints,
            env=os.environ | ONE_THREAD,
            process_group=0,
        )
        children.append(Child(role, robot, process, complaints))
        return children[-1]

    with ExitStack() as stack, progress_bar() as show:
        stack.callback(_stop, children)
        # The scenario is not read again: its files may be pipes, or have changed.
        handover = stack.enter_context(tempfile.NamedTemporaryFile())
        handover.write(encode(mission))
        handover.flush()
        statuses = _statuses(coordinator := spawn("coordinator", None, handover.name))
        scenario, listed, deadline = mission.scenario, False, math.inf
        while stragglers := [child for child in children if child.process.poll() is None]:
            if coordinator not in stragglers:
                deadline = min(deadline, time.monotonic() + 2 * GRACE)
            if time.monotonic() > deadline:
                return f"{stragglers[0].who} did not stop by itself."
            if interrupted.is_set():
                return INTERRUPTED
            if failure := _first_failure(children):
                return failure
            try:
                status = statuses.get(timeout=0.05)
            except queue.Empty:
                continue
            if len(children) == 1:
                spawn("plant", None, f"--coordinator={status.address}")
                for name in scenario.robots.names:
                    spawn("agent", name, f"--coordinator={status.address}", "--", name)
            if status.moving and not listed:
                _list_processes(children, folder)
                listed = True
            if status.moving:
                show(f"{status.t:.1f} s of {scenario.duration:g} s", status.t / scenario.duration)
            else:
                show(f"{len(children) - len(status.missing)} of {len(children)} processes ready", 0.0)
        return _first_failure(children)


def _first_failure(children: list[Child]) -> str | None:
    return next(filter(None, (child.failure() for child in children)), None)


def _statuses(coordinator: Child) -> queue.SimpleQueue[Status]:
    statuses = queue.SimpleQueue[Status]()

    def read() -> None:
        for line in coordinator.process.stdout or ():
            with suppress(msgspec.DecodeError):  # A library may print too.
                statuses.put(msgspec.json.decode(line, type=Status))

    threading.Thread(target=read, daemon=True).start()
    return statuses


def _list_processes(children: list[Child], folder: Path) -> None:
    """Whoever waits for the file must never see half of it."""
    rows = [{"role": child.role, "robot": child.robot, "pid": child.process.pid} for child in children]
    unfinished = folder / "processes.json.partial"
    unfinished.write_text(json.dumps(rows, indent=2) + "\n")
    unfinished.rename(folder / "processes.json")


def _stop(children: list[Child]) -> None:
    """Closing its input asks a process to stop."""
    for child in children:
        if child.process.stdin:
            child.process.stdin.close()
    deadline = time.monotonic() + GRACE
    for child in children:
        try:
            child.process.wait(max(deadline - time.monotonic(), 0.0))
        except subprocess.TimeoutExpired:
            child.process.kill()
            child.process.wait()
