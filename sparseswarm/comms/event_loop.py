"""The thin loop that gives a node its sockets, its clock and its recording."""

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing

from msgspec.structs import replace

from sparseswarm.comms.codec import Arrival
from sparseswarm.comms.file_limit import OUT_OF_FILES
from sparseswarm.comms.node import PING_PERIOD, STOPPED, Node, Outgoing
from sparseswarm.comms.process_status import Notify, ProcessUpdate
from sparseswarm.comms.sockets import Sockets
from sparseswarm.recording.topics import Belief, Event, Record
from sparseswarm.recording.writer import Recorder

# Under nohup, a hang-up is no request to stop.
_NOHUP = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
STOP_SIGNALS = [signal.SIGINT, signal.SIGTERM, *([] if _NOHUP else [signal.SIGHUP])]


class EventLoop:
    """`join` is called once the node has a run, so a process that never joins leaves no file behind."""

    def __init__(self, node: Node, sockets: Sockets, join: Callable[[], Recorder], notify: Notify) -> None:
        self._node = node
        self._sockets = sockets
        self._join = join
        self._notify = notify
        self._warned = set[str]()
        self._spent = 0.0
        self._recorder: Recorder | None = None

    def serve(self, supervised: bool, watch: Callable[[], None] | None = None) -> str | None:
        """Step the node until it ends or is told to, and return its failure. `watch` follows each step.

        A supervised process also stops when its standard input closes, so none outlives a killed launcher.
        """
        node = self._node
        stop = threading.Event()
        for number in STOP_SIGNALS:
            signal.signal(number, lambda *_: stop.set())
        if supervised:
            threading.Thread(target=_await_end_of_input, args=(stop,), daemon=True).start()
        with closing(self._sockets):
            try:
                while not node.finished:
                    arrivals = self._sockets.receive(self._time_to_wait())
                    if stop.is_set():
                        node.failure = STOPPED
                        break
                    self._deliver(self._step(arrivals))
                    if watch:
                        watch()
                self._deliver(node.stop())
            finally:
                if self._recorder:
                    self._recorder.close()
        return node.failure or (self._recorder.failure if self._recorder else None)

    def _step(self, arrivals: list[Arrival]) -> list[Outgoing | Record]:
        """A node has no clock, so the time that an agent spent on a tick is filled in here."""
        began = time.perf_counter()
        output = self._node.step(arrivals, self._local_time())
        spent = time.perf_counter() - began
        self._node.note_delay(spent)
        self._spent += spent
        for index, item in enumerate(output):
            if isinstance(item, Record) and isinstance(item.value, Belief):
                output[index] = item._replace(value=replace(item.value, compute=self._spent))
                self._spent = 0.0
        if not self._node.t:  # Preparing and waiting belong to no tick.
            self._spent = 0.0
        return output

    def _local_time(self) -> float:
        return time.monotonic()

    def _time_to_wait(self) -> float:
        return min(self._node.wake_at - self._local_time(), PING_PERIOD)

    def _send(self, outbox: list[Outgoing]) -> None:
        self._sockets.send(outbox)

    def _deliver(self, output: list[Outgoing | Record]) -> None:
        node = self._node
        if self._recorder is None and node.mission:
            self._recorder = self._join()
            gc.freeze()  # A full collection of all that numba has loaded would halt every thread for 0.1 s.
            self._sockets.settle(node.mission.scenario.lifetime)
        self._send([item for item in output if isinstance(item, Outgoing)])
        for record in (item for item in output if isinstance(item, Record)):
            if self._recorder:
                self._recorder.put(record, block=node.origin is None)
            if isinstance(record.value, Event):
                self._notify(ProcessUpdate(event=record.value))
        if self._recorder and self._recorder.failure:
            self._warn_once(self._recorder.failure)
        if self._sockets.out_of_files:
            self._warn_once(OUT_OF_FILES)

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._node.log("warning", text)


def _await_end_of_input(stop: threading.Event) -> None:
    while os.read(sys.stdin.fileno(), 1024):
        pass
    stop.set()
