"""Keeps a tracker running in a child process, and starts it again if it fails, hangs or spins."""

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
from .frame_source import WAIT, readable

# Seconds that a child has for its first frame and for each later one, and between two children.
TO_CONNECT = 15.0
TO_ANSWER = 2.0
REST = 1.0


class Keeper:
    """One thread must make all calls to `read`, since Linux ends a child with the thread that started it."""

    def __init__(self, tracker: TrackerSite, name: str, folder: Path) -> None:
        self._who = f"the {tracker.kind} tracker" + (f" at {tracker.address}" if tracker.address else "")
        self._orders = {
            "parent": os.getpid(),
            "name": name,
            "folder": str(folder),
            "address": tracker.address,
            "options": tracker.options,
            "alarm": math.ceil(2 * TO_CONNECT),
        }
        self._child: subprocess.Popen[bytes] | None = None
        self._due = -math.inf
        self._unfinished = b""
        self._fate = ""

    def read(self) -> list[tuple[Frame, float]]:
        now = time.monotonic()
        if not (self._child and self._child.stdout):
            time.sleep(min(max(self._due - now, 0.0), WAIT))
            if now >= self._due:
                self._start()
        elif not readable(self._child.stdout.fileno()):
            if now > self._due:
                self._end("it hangs")
        elif chunk := os.read(self._child.stdout.fileno(), 2**16):
            return self._frames_in(chunk)
        else:
            self._end("its reader ended")
        return []

    def silence(self) -> str:
        why = f" ({self._fate})" if self._fate else ""
        return (
            f"nothing comes from {self._who}{why}. "
            "Check the address and the firewall, and that it streams its subjects."
        )

    def close(self) -> None:
        if child := self._child:
            self._child = None
            with suppress(OSError):
                os.killpg(child.pid, signal.SIGKILL)
            with child:  # This closes its pipes, and waits for it.
                pass

    def _start(self) -> None:
        self._due = time.monotonic() + TO_CONNECT
        self._unfinished = b""
        try:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.worker"],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                process_group=0,
            )
            if orders := self._child.stdin:
                with orders:
                    orders.write(json.dumps(self._orders).encode())
        except OSError as error:
            self._end(f"its reader cannot start: {error.strerror}")

    def _frames_in(self, chunk: bytes) -> list[tuple[Frame, float]]:
        *lines, self._unfinished = (self._unfinished + chunk).split(b"\n")
        frames = []
        for line in map(json.loads, lines):
            if isinstance(line, str):  # The error that ended it.
                self._end(line)
                break
            poses, number, at = line
            self._due = time.monotonic() + TO_ANSWER
            if poses:  # VRPN gives empty frames with no server at all.
                self._fate = ""
                frame = Frame({name: pose and Pose(*pose) for name, pose in poses.items()}, number)
                frames.append((frame, at))
        return frames

    def _end(self, fate: str) -> None:
        self.close()
        self._fate = fate
        self._due = time.monotonic() + REST
