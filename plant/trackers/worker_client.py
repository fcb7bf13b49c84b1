"""Keeps a `Tracker` running in a worker process, and restarts it if it fails, hangs or spins."""

import json
import math
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from sparseswarm._util.threads import ONE_THREAD
from sparseswarm.site.model import TrackerSite

from .base import Frame, Pose
from .frame_source import READ_TIMEOUT, FrameSource, readable

CONNECT_TIMEOUT = 15.0  # Seconds for a worker's first frame.
FRAME_TIMEOUT = 2.0  # Seconds for each later one.
RESTART_DELAY = 1.0  # Seconds between two workers.


class TrackerProcess(FrameSource):
    """One thread must make all calls to `read`, since Linux ends a child with the thread that started it."""

    def __init__(self, tracker: TrackerSite, name: str, folder: Path) -> None:
        self._label = f"the {tracker.kind} tracker" + (f" at {tracker.address}" if tracker.address else "")
        self._config = {
            "parent": os.getpid(),
            "name": name,
            "folder": str(folder),
            "address": tracker.address,
            "options": tracker.options,
            "alarm": math.ceil(2 * CONNECT_TIMEOUT),
        }
        self._worker: subprocess.Popen[bytes] | None = None
        self._deadline = -math.inf
        self._partial_line = b""
        self._failure = ""

    def read(self) -> list[tuple[Frame, float]]:
        now = time.monotonic()
        if not (self._worker and self._worker.stdout):
            time.sleep(min(max(self._deadline - now, 0.0), READ_TIMEOUT))
            if now >= self._deadline:
                self._start()
        elif not readable(self._worker.stdout.fileno()):
            if now > self._deadline:
                self._end("it hangs")
        elif chunk := os.read(self._worker.stdout.fileno(), 2**16):
            return self._frames_in(chunk)
        else:
            self._end("its reader ended")
        return []

    def why_silent(self) -> str:
        why = f" ({self._failure})" if self._failure else ""
        return (
            f"nothing comes from {self._label}{why}. "
            "Check the address and the firewall, and that it streams its subjects."
        )

    def close(self) -> None:
        if worker := self._worker:
            self._worker = None
            with suppress(OSError):
                os.killpg(worker.pid, signal.SIGKILL)
            with worker:  # This closes its pipes, and waits for it.
                pass

    def _start(self) -> None:
        self._deadline = time.monotonic() + CONNECT_TIMEOUT
        self._partial_line = b""
        try:
            self._worker = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.worker"],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                process_group=0,
            )
            if stdin := self._worker.stdin:
                with stdin:
                    stdin.write(json.dumps(self._config).encode())
        except OSError as error:
            self._end(f"its reader cannot start: {error.strerror}")

    def _frames_in(self, chunk: bytes) -> list[tuple[Frame, float]]:
        *lines, self._partial_line = (self._partial_line + chunk).split(b"\n")
        frames = []
        for line in map(json.loads, lines):
            if isinstance(line, str):  # The error that ended it.
                self._end(line)
                break
            poses, number, at = line
            self._deadline = time.monotonic() + FRAME_TIMEOUT
            if poses:  # VRPN gives empty frames with no server at all.
                self._failure = ""
                frame = Frame({name: pose and Pose(*pose) for name, pose in poses.items()}, number)
                frames.append((frame, at))
        return frames

    def _end(self, failure: str) -> None:
        self.close()
        self._failure = failure
        self._deadline = time.monotonic() + RESTART_DELAY
