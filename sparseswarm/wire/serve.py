"""The thin loop that gives a machine its sockets, its clock and its recording."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from sparseswarm.recording.topics import Record
from sparseswarm.recording.writer import Recorder
from sparseswarm.wire.machine import Letter, Machine
from sparseswarm.wire.sockets import Sockets

# Under nohup, a hang-up is no request to stop.
STOP_SIGNALS = [signal.SIGINT, signal.SIGTERM] + [signal.SIGHUP] * (
    signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
)


def serve(
    machine: Machine, sockets: Sockets, part: Path, supervised: bool, watch: Callable[[], None] | None = None
) -> str | None:
    """Step a machine until it finishes or is told to stop, and return its failure. `watch` follows each step.

    A supervised process also stops when its standard input closes, so none outlives a killed launcher.
    """
    stop = threading.Event()
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    if supervised:
        threading.Thread(target=_await_end_of_input, args=(stop,), daemon=True).start()

    recorder: Recorder | None = None

    def deliver(output: list[Letter | Record]) -> None:
        nonlocal recorder
        if (
            recorder is None and machine.run
        ):  # A process that never joins leaves no file to block a second try.
            recorder = stack.enter_context(closing(Recorder(part)))
        sockets.send(item for item in output if isinstance(item, Letter))
        for item in output:
            if recorder and isinstance(item, Record):
                recorder.put(item)

    with closing(sockets), ExitStack() as stack:
        while not machine.finished:
            envelopes = sockets.receive(machine.wake_at - time.monotonic())
            if stop.is_set():
                machine.failure = "stopped before the end of the mission."
                break
            deliver(machine.step(envelopes, time.monotonic()))
            if watch:
                watch()
        deliver(machine.stop())
    return machine.failure or (recorder.failure if recorder else None)


def _await_end_of_input(stop: threading.Event) -> None:
    while os.read(sys.stdin.fileno(), 1024):
        pass
    stop.set()
