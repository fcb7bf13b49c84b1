"""The parent's end of the drivers' worker process, which is restarted if it dies or hangs."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress

import msgspec

from .worker_messages import LineReader, LinkReport, TwistCommand, WorkerConfig, encode_line, try_send

START_TIMEOUT = 30.0  # Seconds for a worker's first line. A user's driver may be slow to import.
HEARTBEAT_TIMEOUT = 1.0  # Seconds of silence after that.
MIN_RESTART_PERIOD = 0.5  # Seconds between two starts.
POLL_PERIOD = 0.1  # Seconds.


class DriverProcess:
    def __init__(self, config: WorkerConfig) -> None:
        self._config = config
        self._reports = [LinkReport(robot) for robot in range(len(config.robots))]
        self._driven: set[int] = set()
        self._command_pipe: int | None = None
        self._reader: LineReader | None = None
        self._line_count = 0  # From the present worker.
        self._closing = False
        self._lock = threading.Lock()  # Never held while waiting.
        self._process = _spawn()
        self._configure()
        self._monitor = threading.Thread(target=self._keep_alive, daemon=True)
        self._monitor.start()

    def send(self, command: TwistCommand) -> None:
        with self._lock:
            if command.until:
                self._driven.add(command.robot)
            if self._command_pipe is not None and not self._closing:
                try_send(self._command_pipe, command)

    def reports(self) -> list[LinkReport]:
        """Read here and now, since a busy parent may have kept the monitor thread waiting."""
        with self._lock:
            for text in self._reader.take() if self._reader else ():
                self._line_count += 1
                with suppress(msgspec.DecodeError):  # Python may print as it starts.
                    if report := msgspec.json.decode(text, type=LinkReport | None):
                        self._reports[report.robot] = report
            return list(self._reports)

    def close(self) -> None:
        self._closing = True
        self._dismiss()
        self._monitor.join()

    def _dismiss(self) -> None:
        with self._lock:
            if self._command_pipe is not None:
                try_send(self._command_pipe, None)

    def _configure(self) -> None:
        assert self._process.stdin and self._process.stdout
        with self._lock:
            config = msgspec.structs.replace(self._config, driven=sorted(self._driven))
        with suppress(BrokenPipeError):
            self._process.stdin.write(encode_line(config))
            self._process.stdin.flush()
        os.set_blocking(self._process.stdin.fileno(), False)
        with self._lock:
            self._command_pipe = self._process.stdin.fileno()
            self._reader = LineReader(self._process.stdout.fileno())
            self._line_count = 0

    def _keep_alive(self) -> None:
        """If the worker dies while closing and a robot may be moving, one more is started to park it."""
        last_chance = False
        while True:
            started = time.monotonic()
            self._watch()
            self._reap()
            if last_chance or (self._closing and not any(report.moving for report in self._reports)):
                return
            if self._closing and self._process.returncode == 0:  # It has tried for as long as it may.
                return
            time.sleep(max(started + MIN_RESTART_PERIOD - time.monotonic(), 0.0))
            last_chance = self._closing
            with suppress(OSError):  # If memory is short now, the next round tries again.
                self._process = _spawn()
                self._configure()

    def _watch(self) -> None:
        """Silence is counted in polls, so that a pause of the whole machine is not taken for a hang."""
        line_count = 0
        silence = 0.0
        timeout = START_TIMEOUT
        while self._reader and self._process.poll() is None and silence < timeout:
            if self._closing:
                self._dismiss()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(POLL_PERIOD)
            self.reports()
            silence = silence + POLL_PERIOD if self._line_count == line_count else 0.0
            line_count = self._line_count
            timeout = HEARTBEAT_TIMEOUT if line_count else START_TIMEOUT

    def _reap(self) -> None:
        self._process.kill()
        code = self._process.wait()
        self.reports()
        with self._lock:
            self._command_pipe = self._reader = None
            trouble = f"the drivers' process ended (code {code}), and is being started again."
            self._reports = [
                LinkReport(old.robot, battery=old.battery, trouble=trouble, moving=old.robot in self._driven)
                if code
                else msgspec.structs.replace(old, answered=None)
                for old in self._reports
            ]
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(BrokenPipeError):
                assert pipe
                pipe.close()


def _spawn() -> subprocess.Popen[bytes]:
    """In a session of its own, it hears neither Ctrl-C nor Ctrl-Z. -P keeps users' files from shadowing."""
    command = [sys.executable, "-P", "-m", f"{__package__}.worker"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
