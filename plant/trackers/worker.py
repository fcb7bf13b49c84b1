"""The process in which a `Tracker` runs. It reads its config, then writes a line of JSON for each frame."""

import ctypes
import json
import os
import signal
import sys
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

from ..plugins import explained, load_plugin
from .base import Frame, Pose, Tracker

PR_SET_PDEATHSIG = 1


def serve(output: TextIO, name: str, folder: str, address: str, options: dict[str, str], alarm: int) -> None:
    """A tracker may hang with the interpreter's lock held. An alarm with no handler ends it even then."""
    signal.alarm(alarm)
    kind = load_plugin(name, Tracker, {}, "tracker", Path(folder))
    for frame in kind(address, options).frames():
        signal.alarm(alarm)
        print(json.dumps(_plain(frame)), file=output, flush=True)


def _plain(frame: Frame) -> list[Any]:
    if not isinstance(frame, Frame):
        raise TypeError(f"frames() must yield a Frame, not a {type(frame).__name__}")
    poses = {str(name): None if pose is None else _floats(pose) for name, pose in frame.poses.items()}
    return [poses, None if frame.number is None else int(frame.number), time.monotonic()]


def _floats(pose: Pose) -> list[list[float]]:
    parts = [[float(value) for value in part] for part in pose]
    if [len(part) for part in parts] != [3, 4]:
        raise TypeError("a Pose holds a position of three numbers and a quaternion of four")
    return parts


def _describe(error: BaseException) -> str:
    *_, last = traceback.extract_tb(error.__traceback__)
    plain = isinstance(error, OSError) or Path(last.filename).parent == Path(__file__).parent
    return explained(error) + ("" if plain else f", at {last.filename}, line {last.lineno}")


def main() -> None:
    if sys.platform == "linux":  # Elsewhere, an orphan ends at its next frame or by its alarm.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    config = json.load(sys.stdin)
    if os.getppid() != config.pop("parent"):
        return
    output = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # What a tracker prints must not get among the frames.
    try:
        serve(output, **config)
    except (Exception, SystemExit) as error:
        with suppress(OSError):
            print(json.dumps(_describe(error)), file=output, flush=True)


if __name__ == "__main__":
    main()
