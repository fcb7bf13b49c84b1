"""Start a run's processes on this machine and see the run through, whichever of them dies."""

import math
import os
import queue
import resource
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

import click

from sparseswarm._util.formatting import listed
from sparseswarm.cli import BAD_INPUT, FAILED
from sparseswarm.cli.progress_bar import INTERRUPTED, progress_bar
from sparseswarm.comms.codec import encode
from sparseswarm.comms.endpoint_files import LAUNCHER, Endpoint, registered, write_endpoint
from sparseswarm.comms.node import LOCKSTEP_TIMEOUT, STOPPED
from sparseswarm.comms.process_status import ProcessUpdate, RunStatus
from sparseswarm.errors import InputError
from sparseswarm.launch.child_processes import GRACE, Child, list_processes, stop_all
from sparseswarm.launch.event_printer import EventPrinter
from sparseswarm.recording.topics import EVENTS, PARTS, Event, Record, part_path
from sparseswarm.recording.writer import Recorder
from sparseswarm.scenario.model import COORDINATOR, PLANT, Mission, Scenario
from sparseswarm.simulation.fault_injection import Action, fault_event, process_faults
from sparseswarm.site.model import Site

MIN_LIFE = 3.0  # Seconds from one start of a process to the next, so that a crash loop is slow.
SLOW_START = 30.0  # Seconds, and one more for each robot.
POLL = 0.02
SIGNALS = {"kill": signal.SIGKILL, "pause": signal.SIGSTOP, "resume": signal.SIGCONT}

AGENT_MEMORY = 90 * 2**20  # What an agent does not share with the others.


class Setup(NamedTuple):
    folder: Path
    site: Site | None
    console: int | None  # Its port.
    restart: bool

    @property
    def remote(self) -> dict[str, str]:
        return self.site.remote if self.site else {}

    def options_for(self, name: str) -> list[str]:
        """Agents are many, so they are spared reading the site file."""
        options = []
        if name == COORDINATOR and self.console is not None:
            options.append(f"--console-port={self.console}")
        if self.site and name in (COORDINATOR, PLANT):
            options.append(f"--site={self.site.path}")
        elif self.site and self.site.keys:
            options.append(f"--keys={self.site.keys}")
        return options


def launch(mission: Mission, setup: Setup, interrupted: threading.Event) -> str | None:
    """Returns what went wrong, if anything did."""
    with ExitStack() as stack, progress_bar() as show:
        # The scenario is not read again: its files may be pipes, or have changed.
        handover = stack.enter_context(tempfile.NamedTemporaryFile())
        handover.write(encode(mission))
        handover.flush()
        recorder = stack.enter_context(closing(Recorder(part_path(setup.folder, LAUNCHER))))
        write_endpoint(setup.folder, LAUNCHER, Endpoint())
        if setup.site:
            stack.enter_context(registered(setup.site.path, setup.folder))
        launcher = Launcher(mission.scenario, setup, handover.name, recorder.put)
        stack.callback(lambda: stop_all(list(launcher.children.values())))
        while (going := launcher.step(show)) and not interrupted.is_set():
            pass
    if launcher.refusal:
        shutil.rmtree(setup.folder / PARTS)  # Nothing has run, so the folder can be given again.
        raise InputError(launcher.refusal)
    failure = INTERRUPTED if going else launcher.failure
    # Only as it ends does the plant know whether every robot is parked.
    plant = launcher.children.get(PLANT)
    parting = plant.complaint().partition(STOPPED)[2] if plant else ""
    return failure + parting if failure and parting not in failure else failure


class Launcher:
    def __init__(
        self, scenario: Scenario, setup: Setup, handover: str, record: Callable[[Record], None]
    ) -> None:
        self._scenario = scenario
        self._folder = setup.folder
        self._clock_recovery = handover
        self._record = record
        self._setup = setup
        self._news = queue.SimpleQueue[ProcessUpdate]()
        self._herald = EventPrinter(_say)
        self._hint_at = time.monotonic() + SLOW_START + scenario.count
        self._status: RunStatus | None = None
        self._began = math.inf  # When t was 0, once the run goes by the clock.
        self._moving = False
        self._deadline = math.inf
        blows = (blow for blow in process_faults(scenario) if blow[2] not in setup.remote)
        self._blows = deque(blows)
        self._revivals = dict[str, float]()
        self.children: dict[str, Child] = {}
        self.failure: str | None = None
        self.refusal: str | None = None  # The bad input that ended a process before the start.
        self._spawn(COORDINATOR)

    @property
    def _t(self) -> float:
        if self._began < math.inf:
            return time.monotonic() - self._began
        return self._status.t if self._status else 0.0

    def step(self, show: Callable[[str, float], None]) -> bool:
        """Whether the run goes on."""
        with suppress(queue.Empty):
            self._hear(self._news.get(timeout=POLL))
            while True:
                self._hear(self._news.get_nowait())
        if self._moving:
            t = min(self._t, self._scenario.duration)
            duration = self._scenario.duration
            show(f"{t:.1f} s of {duration:g} s", t / duration)
        elif self._status:
            count = len(self.children) + len(self._setup.remote)
            show(f"{count - len(self._status.missing)} of {count} processes ready", 0.0)
        while self._blows and self._began + self._blows[0][0] <= time.monotonic():
            self._strike(*self._blows.popleft()[1:])
        for name in [name for name, due in self._revivals.items() if due <= time.monotonic()]:
            self._strike("start", name)
        return self._mourn()

    def _hear(self, news: ProcessUpdate) -> None:
        if news.event:
            self._herald.announce(news.event)
        if status := news.status:
            last = self._status
            self._status = status
            if not last:
                self._spawn_members(status.address)
            if status.console and not (last and last.console == status.console):
                _say(f"The console is at {status.console}")
            if status.missing and not self._moving and time.monotonic() > self._hint_at:
                self._hint_at = math.inf
                missing = listed(status.missing)
                _say(f"Still waiting for {missing}. `sparseswarm start` goes ahead without missing agents.")
            if status.moving and not self._moving:
                self._moving = True
                list_processes(list(self.children.values()), self._folder)
            if status.moving and status.realtime:
                self._began = time.monotonic() - status.t
                self._deadline = self._began + self._scenario.last_time + 2 * GRACE

    def _mourn(self) -> bool:
        """Only the plant's end, or a death before the start, ends the run."""
        for name, child in list(self.children.items()):
            if not self._moving and child.process.poll() == BAD_INPUT:
                self.refusal = child.complaint()
                return False
            if name == PLANT and not child.alive:
                self.failure = child.failure()
                if not self.failure:
                    self._await_the_rest()
                return False
            if failure := child.failure():
                if not self._moving:
                    self.failure = failure
                    return False
                self.children.pop(name).bury(0.0)
                self._tell(Record(EVENTS, self._t, Event(self._t, LAUNCHER, "died", failure)))
                if self._setup.restart:
                    self._revivals[name] = child.born + MIN_LIFE
                left = self._scenario.last_time - self._t + LOCKSTEP_TIMEOUT + 2 * GRACE
                self._deadline = min(self._deadline, time.monotonic() + left)
        # A coordinator that has ended well has heard the plant finish, and that is now only slow to exit.
        ended = COORDINATOR in self.children and self.children[COORDINATOR].process.poll() == 0
        if time.monotonic() > self._deadline + SLOW_START * ended:
            self.failure = "the plant fell silent before the end. Start the run again."
        return self.failure is None

    def _await_the_rest(self) -> None:
        deadline = time.monotonic() + GRACE / 2
        while time.monotonic() < deadline and any(child.alive for child in self.children.values()):
            time.sleep(POLL)
        self.failure = next(
            (child.failure() for child in self.children.values() if child.process.poll() == FAILED), None
        )

    def _strike(self, action: Action, name: str) -> None:
        self._revivals.pop(name, None)
        if (name in self.children) == (action == "start"):  # Only the dead start, and only the living suffer.
            return
        if action == "start":
            self._spawn(name)
            list_processes(list(self.children.values()), self._folder)
        else:
            self.children[name].process.send_signal(SIGNALS[action])
        if action == "kill":
            self.children.pop(name).bury(0.0)
        self._tell(fault_event(action, name, self._t))

    def _spawn(self, name: str) -> None:
        options = self._setup.options_for(name)
        if self._status and name != COORDINATOR:
            options.append(f"--coordinator={self._status.address}")
        else:
            options.append(self._clock_recovery)
        self.children[name] = Child(name, self._folder, options, self._news)

    def _spawn_members(self, coordinator: str) -> None:
        for name in (PLANT, *self._scenario.agents):
            if name not in self._setup.remote:
                self._spawn(name)
        if self._setup.remote:
            _say(f"Listening on {coordinator} for {listed(list(self._setup.remote))}.")

    def _tell(self, record: Record) -> None:
        self._record(record)
        if isinstance(record.value, Event):
            self._herald.announce(record.value)


def _say(line: str) -> None:
    click.echo(line, file=sys.stderr)  # Looked up now, as the progress bar redirects it.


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
