"""Start a run's processes on this machine and see the run through, whichever of them dies."""

import math
import os
import queue
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

import click

from sparseswarm._util.formatting import listed
from sparseswarm.comms.codec import encode
from sparseswarm.comms.endpoint_files import LAUNCHER, Endpoint, registered, write_endpoint
from sparseswarm.comms.file_limit import require_files
from sparseswarm.comms.node import LOCKSTEP_TIMEOUT, STOPPED
from sparseswarm.comms.process_status import ProcessUpdate, RunStatus
from sparseswarm.errors import BAD_INPUT, FAILED, INTERRUPTED, InputError
from sparseswarm.launch.child_processes import STOP_TIMEOUT, ChildProcess, list_processes, stop_all
from sparseswarm.launch.event_printer import EventPrinter
from sparseswarm.recording.topics import EVENTS, PARTS, Event, Record, part_path
from sparseswarm.recording.writer import Recorder
from sparseswarm.scenario.model import COORDINATOR, PLANT, Mission, Scenario
from sparseswarm.simulation.fault_injection import Action, fault_event, process_faults
from sparseswarm.site.model import Site

MIN_RESTART_INTERVAL = 3.0  # Seconds from one start of a process to the next, so that a crash loop is slow.
SLOW_START = 30.0  # Seconds, and one more for each robot.
POLL_PERIOD = 0.02  # Seconds.
SIGNALS = {"kill": signal.SIGKILL, "pause": signal.SIGSTOP, "resume": signal.SIGCONT}
AGENT_MEMORY = 90 * 2**20  # Bytes that an agent does not share with the others.

Show = Callable[[str, float], None]  # Shows a caption and the fraction done.


class LaunchConfig(NamedTuple):
    """What the launcher must know of this machine and of the site."""

    folder: Path
    site: Site | None
    console: int | None  # Its port.
    restart: bool
    wait: bool = False  # For the operator to start the run.

    @property
    def remote(self) -> dict[str, str]:
        return self.site.remote if self.site else {}

    def options_for(self, name: str) -> list[str]:
        """Agents are many, so they are spared reading the site file."""
        options = []
        if name == COORDINATOR and self.console is not None:
            options.append(f"--console-port={self.console}")
        if name == COORDINATOR and self.wait:
            options.append("--wait")
        if self.site and name in (COORDINATOR, PLANT):
            options.append(f"--site={self.site.path}")
        elif self.site and self.site.keys:
            options.append(f"--keys={self.site.keys}")
        return options


def launch(
    mission: Mission,
    config: LaunchConfig,
    interrupted: threading.Event,
    progress: AbstractContextManager[Show],
) -> str | None:
    """Returns what went wrong, if anything did."""
    with ExitStack() as stack, progress as show:
        # The scenario is not read again: its files may be pipes, or have changed.
        mission_file = stack.enter_context(tempfile.NamedTemporaryFile())
        mission_file.write(encode(mission))
        mission_file.flush()
        recorder = stack.enter_context(closing(Recorder(part_path(config.folder, LAUNCHER))))
        write_endpoint(config.folder, LAUNCHER, Endpoint())
        if config.site:
            stack.enter_context(registered(config.site.path, config.folder))
        launcher = Launcher(mission.scenario, config, mission_file.name, recorder.put)
        stack.callback(stop_all, launcher.children.values())
        while (going := launcher.step(show)) and not interrupted.is_set():
            pass
    if launcher.bad_input:
        shutil.rmtree(config.folder / PARTS)  # Nothing has run, so the folder can be given again.
        raise InputError(launcher.bad_input)
    failure = INTERRUPTED if going else launcher.failure
    # Only as it ends does the plant know whether every robot is parked.
    plant = launcher.children.get(PLANT)
    stop_note = plant.error_output().partition(STOPPED)[2] if plant else ""
    return failure + stop_note if failure and stop_note not in failure else failure


class Launcher:
    """Starts the processes, applies the scenario's process faults, and restarts what dies if asked to."""

    def __init__(
        self, scenario: Scenario, config: LaunchConfig, mission_path: str, record: Callable[[Record], None]
    ) -> None:
        self._scenario = scenario
        self._mission_path = mission_path
        self._record = record
        self._config = config
        self._updates = queue.SimpleQueue[ProcessUpdate]()
        self._printer = EventPrinter(_print)
        self._hint_at = time.monotonic() + SLOW_START + scenario.count
        self._status: RunStatus | None = None
        self._began = math.inf  # When t was 0, once the run goes by the clock.
        self._moving = False
        self._deadline = math.inf
        self._faults = deque(fault for fault in process_faults(scenario) if fault[2] not in config.remote)
        self._restarts_due = dict[str, float]()
        self.children: dict[str, ChildProcess] = {}
        self.failure: str | None = None
        self.bad_input: str | None = None  # The bad input that ended a process before the start.
        self._spawn(COORDINATOR)

    @property
    def _t(self) -> float:
        if self._began < math.inf:
            return time.monotonic() - self._began
        return self._status.t if self._status else 0.0

    def step(self, show: Show) -> bool:
        """Whether the run goes on."""
        with suppress(queue.Empty):
            self._on_update(self._updates.get(timeout=POLL_PERIOD))
            while True:
                self._on_update(self._updates.get_nowait())
        if self._moving:
            duration = self._scenario.duration
            t = min(self._t, duration)
            show(f"{t:.1f} s of {duration:g} s", t / duration)
        elif self._status:
            count = len(self.children) + len(self._config.remote)
            ready = f"{count - len(self._status.missing)} of {count} processes ready"
            show("Waiting for Start" if self._config.wait and not self._status.missing else ready, 0.0)
        while self._faults and self._began + self._faults[0][0] <= time.monotonic():
            self._apply_fault(*self._faults.popleft()[1:])
        for name in [name for name, due in self._restarts_due.items() if due <= time.monotonic()]:
            self._apply_fault("start", name)
        return self._check_exits()

    def _on_update(self, update: ProcessUpdate) -> None:
        if update.event:
            self._printer.on_event(update.event)
        if status := update.status:
            last = self._status
            self._status = status
            if not last:
                self._spawn_clients(status.address)
            if status.console and not (last and last.console == status.console):
                _print(f"The console is at {status.console}")
                if self._config.wait and not self._moving:
                    _print("Nothing moves until you press Start there.")
            if status.missing and not self._moving and time.monotonic() > self._hint_at:
                self._hint_at = math.inf
                missing = listed(status.missing)
                _print(f"Still waiting for {missing}. `sparseswarm start` goes ahead without missing agents.")
            if status.moving and not self._moving:
                self._moving = True
                list_processes(self.children.values(), self._config.folder)
            if status.moving and status.realtime:
                self._began = time.monotonic() - status.t
                self._deadline = self._began + self._scenario.last_time + 2 * STOP_TIMEOUT

    def _check_exits(self) -> bool:
        """Only the plant's end, or a death before the start, ends the run."""
        for name, child in list(self.children.items()):
            if not self._moving and child.process.poll() == BAD_INPUT:
                self.bad_input = child.error_output()
                return False
            if name == PLANT and not child.alive:
                self.failure = child.failure()
                if not self.failure:
                    self._await_others()
                return False
            if failure := child.failure():
                if not self._moving:
                    self.failure = failure
                    return False
                self.children.pop(name).reap(0.0)
                self._log(Record(EVENTS, self._t, Event(self._t, LAUNCHER, "died", failure)))
                if self._config.restart:
                    self._restarts_due[name] = child.started_at + MIN_RESTART_INTERVAL
                left = self._scenario.last_time - self._t + LOCKSTEP_TIMEOUT + 2 * STOP_TIMEOUT
                self._deadline = min(self._deadline, time.monotonic() + left)
        # A coordinator that has ended well has heard the plant finish, and that is now only slow to exit.
        ended = COORDINATOR in self.children and self.children[COORDINATOR].process.poll() == 0
        if time.monotonic() > self._deadline + SLOW_START * ended:
            self.failure = "the plant fell silent before the end. Start the run again."
        return self.failure is None

    def _await_others(self) -> None:
        deadline = time.monotonic() + STOP_TIMEOUT / 2
        while time.monotonic() < deadline and any(child.alive for child in self.children.values()):
            time.sleep(POLL_PERIOD)
        self.failure = next(
            (child.failure() for child in self.children.values() if child.process.poll() == FAILED), None
        )

    def _apply_fault(self, action: Action, name: str) -> None:
        self._restarts_due.pop(name, None)
        if (name in self.children) == (action == "start"):  # Already running, or not there to signal.
            return
        if action == "start":
            self._spawn(name)
            list_processes(self.children.values(), self._config.folder)
        else:
            self.children[name].process.send_signal(SIGNALS[action])
        if action == "kill":
            self.children.pop(name).reap(0.0)
        self._log(fault_event(action, name, self._t))

    def _spawn(self, name: str) -> None:
        options = self._config.options_for(name)
        if self._status and name != COORDINATOR:
            options.append(f"--coordinator={self._status.address}")
        else:
            options.append(self._mission_path)
        self.children[name] = ChildProcess(name, self._config.folder, options, self._updates)

    def _spawn_clients(self, coordinator: str) -> None:
        for name in (PLANT, *self._scenario.agents):
            if name not in self._config.remote:
                self._spawn(name)
        if self._config.remote:
            _print(f"Listening on {coordinator} for {listed(list(self._config.remote))}.")

    def _log(self, record: Record) -> None:
        self._record(record)
        if isinstance(record.value, Event):
            self._printer.on_event(record.value)


def _print(line: str) -> None:
    click.echo(line, file=sys.stderr)  # Looked up now, as the progress bar redirects it.


def check_resources(scenario: Scenario, path: Path) -> None:
    most = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // AGENT_MEMORY - 4
    if scenario.count > most:
        raise InputError(
            f"{path}: robots: this machine has memory for about {most:,} agents, not {scenario.count:,}. "
            "Use `sparseswarm simulate`, which gives the same result."
        )
    require_files(f"{path}: robots: the run", scenario.count + 2)
