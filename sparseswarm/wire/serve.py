"""The thin loop that gives a machine its sockets, its clock and its recording."""

import gc
import heapq
import itertools
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing

from msgspec.structs import replace

from sparseswarm.recording.topics import Belief, Event, Record
from sparseswarm.recording.writer import Recorder
from sparseswarm.wire.codec import Arrival
from sparseswarm.wire.machine import PING_PERIOD, STOPPED, Letter, Machine
from sparseswarm.wire.sockets import Sockets
from sparseswarm.wire.spoiling import Spoiler
from sparseswarm.wire.status import News, Tell

# Under nohup, a hang-up is no request to stop.
_NOHUP = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
STOP_SIGNALS = [signal.SIGINT, signal.SIGTERM, *([] if _NOHUP else [signal.SIGHUP])]


class Server:
    """`join` is called once the machine has a run, so a process that never joins leaves no file behind."""

    def __init__(self, machine: Machine, sockets: Sockets, join: Callable[[], Recorder], tell: Tell) -> None:
        self._machine, self._sockets, self._join, self._tell = machine, sockets, join, tell
        self._loss_told, self._spent = False, 0.0
        self._recorder: Recorder | None = None
        self._spoiler = Spoiler((), machine.name, 0)
        self._began = math.inf  # When t was 0, by the host's own clock.
        self._delayed: list[tuple[float, int, Letter]] = []
        self._order = itertools.count()

    def serve(self, supervised: bool, watch: Callable[[], None] | None = None) -> str | None:
        """Step the machine until it ends or is told to, and return its failure. `watch` follows each step.

        A supervised process also stops when its standard input closes, so none outlives a killed launcher.
        """
        machine, stop = self._machine, threading.Event()
        for number in STOP_SIGNALS:
            signal.signal(number, lambda *_: stop.set())
        if supervised:
            threading.Thread(target=_await_end_of_input, args=(stop,), daemon=True).start()
        with closing(self._sockets):
            try:
                while not machine.finished:
                    due = self._delayed[0][0] - time.monotonic() if self._delayed else PING_PERIOD
                    arrivals = self._sockets.receive(min(machine.wake_at - self._local_time(), due))
                    if stop.is_set():
                        machine.failure = STOPPED
                        break
                    self._deliver(self._step(arrivals))
                    if watch:
                        watch()
                self._deliver(machine.stop())
            finally:
                if self._recorder:
                    self._recorder.close()
        return machine.failure or (self._recorder.failure if self._recorder else None)

    def _step(self, arrivals: list[Arrival]) -> list[Letter | Record]:
        """A machine has no clock, so the time that an agent spent on a tick is filled in here."""
        began = time.perf_counter()
        output = self._machine.step(arrivals, self._local_time())
        self._spent += time.perf_counter() - began
        for index, item in enumerate(output):
            if isinstance(item, Record) and isinstance(item.value, Belief):
                output[index] = item._replace(value=replace(item.value, compute=self._spent))
                self._spent = 0.0
        if not self._machine.t:  # Preparing and waiting belong to no tick.
            self._spent = 0.0
        return output

    def _local_time(self) -> float:
        now = time.monotonic()
        return now + self._spoiler.skew(now - self._began)

    def _deliver(self, output: list[Letter | Record]) -> None:
        machine, now = self._machine, time.monotonic()
        if self._recorder is None and machine.mission:
            self._recorder = self._join()
            gc.freeze()  # A full collection of all that numba has loaded would halt every thread for 0.1 s.
            self._sockets.settle(machine.mission.scenario.lifetime)
            self._spoiler = Spoiler(machine.mission.scenario.faults, machine.name, machine.mission.seed)
        if self._began == math.inf and machine.origin is not None and machine.clock_error() < math.inf:
            self._began = now - machine.mission_time()
        self._sockets.send(self._leaving([item for item in output if isinstance(item, Letter)], now))
        for record in (item for item in output if isinstance(item, Record)):
            if self._recorder:
                self._recorder.put(record, patient=machine.origin is None)
            if isinstance(record.value, Event):
                self._tell(News(event=record.value))
        if self._recorder and self._recorder.failure and not self._loss_told:
            self._loss_told = True
            machine.log("warning", self._recorder.failure)

    def _leaving(self, letters: list[Letter], now: float) -> list[Letter]:
        """The letters that leave now, after the scenario's faults have lost, copied and delayed them."""
        if not self._spoiler.links:
            return letters
        for letter in letters:
            for delay in self._spoiler.delays(letter.receiver, now - self._began):
                heapq.heappush(self._delayed, (now + delay, next(self._order), letter))
        leaving = []
        while self._delayed and self._delayed[0][0] <= now:
            leaving.append(heapq.heappop(self._delayed)[2])
        return leaving


def _await_end_of_input(stop: threading.Event) -> None:
    while os.read(sys.stdin.fileno(), 1024):
        pass
    stop.set()
