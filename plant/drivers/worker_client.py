"""The owner's end of the child process, which is started again if it dies or hangs."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress

import msgspec

from .worker_messages import Lines, Order, Report, Setup, line, offer

STARTING = 30.0  # Seconds for a child's first word. A user's driver may be slow to import.
HUNG = 1.0  # Seconds of silence after that.
RESTART = 0.5  # The least time between two starts.
POLL = 0.1


class Child:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._reports = [Report(robot) for robot in range(len(setup.robots))]
        self._driven: set[int] = set()
        self._orders: int | None = None
        self._lines: Lines | None = None
        self._words = 0  # The lines heard from the present child.
        self._closing = False
        self._lock = threading.Lock()  # Never held while waiting.
        self._launch()
        self._keeper = threading.Thread(target=self._keep, daemon=True)
        self._keeper.start()

    def send(self, order: Order) -> None:
        with self._lock:
            if order.until:
                self._driven.add(order.robot)
            if self._orders is not None and not self._closing:
                offer(self._orders, order)

    def reports(self) -> list[Report]:
        """Read here and now, since a busy owner may have kept the keeper's thread waiting."""
        with self._lock:
            for text in self._lines.take() if self._lines else ():
                self._words += 1
                with suppress(msgspec.DecodeError):  # Python may print as it starts.
                    if report := msgspec.json.decode(text, type=Report | None):
                        self._reports[report.robot] = report
            return list(self._reports)

    def close(self) -> None:
        self._closing = True
        self._dismiss()
        self._keeper.join()

    def _dismiss(self) -> None:
        with self._lock:
            if self._orders is not None:
                offer(self._orders, None)

    def _launch(self) -> None:
        # In a session of its own, it hears neither Ctrl-C nor Ctrl-Z. -P keeps users' files from shadowing.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert self.process.stdin and self.process.stdout
        with self._lock:
            setup = msgspec.structs.replace(self._setup, driven=sorted(self._driven))
        with suppress(BrokenPipeError):
            self.process.stdin.write(line(setup))
            self.process.stdin.flush()
        os.set_blocking(self.process.stdin.fileno(), False)
        with self._lock:
            self._orders = self.process.stdin.fileno()
            self._lines = Lines(self.process.stdout.fileno())
            self._words = 0

    def _keep(self) -> None:
        """If the child dies while closing and a robot may be moving, one more is started to park it."""
        last_chance = False
        while True:
            born = time.monotonic()
            self._watch()
            self._bury()
            if last_chance or (self._closing and not any(report.moving for report in self._reports)):
                return
            if self._closing and self.process.returncode == 0:  # It has tried for as long as it may.
                return
            time.sleep(max(born + RESTART - time.monotonic(), 0.0))
            last_chance = self._closing
            with suppress(OSError):  # If memory is short now, the next round tries again.
                self._launch()

    def _watch(self) -> None:
        """Silence is counted in polls, so that a pause of the whole machine is not taken for a hang."""
        words = 0
        silence = 0.0
        while self._lines and self.process.poll() is None and silence < (HUNG if words else STARTING):
            if self._closing:
                self._dismiss()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(POLL)
            self.reports()
            silence = silence + POLL if self._words == words else 0.0
            words = self._words

    def _bury(self) -> None:
        self.process.kill()
        code = self.process.wait()
        self.reports()
        with self._lock:
            self._orders = self._lines = None
            trouble = f"the drivers' process ended (code {code}), and is being started again."
            self._reports = [
                Report(old.robot, battery=old.battery, trouble=trouble, moving=old.robot in self._driven)
                if code
                else msgspec.structs.replace(old, answered=None)
                for old in self._reports
            ]
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(BrokenPipeError):
                assert pipe
                pipe.close()
