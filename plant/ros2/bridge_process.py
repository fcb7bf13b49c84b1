"""The plant's end of a bridge process, which is restarted if it dies or hangs."""

import json
import os
import select
import signal
import subprocess
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

from sparseswarm.errors import InputError

from .bridge.messages import Command, Message, decode, encode

# The user's folder must shadow no module, and Python 3.10 has no -P.
PREAMBLE = f"import sys; sys.path[0] = {str(Path(__file__).parent)!r}; from bridge.main import main"
START_TIMEOUT = 30.0  # Seconds for a bridge's first line.
HEARTBEAT_TIMEOUT = 2.0  # Seconds of silence after that.
RETRY_DELAY = 1.0  # Seconds after a bridge that failed to start.
END_TIMEOUT = 2.0  # Seconds for a bridge to end by itself.
POLL_PERIOD = 0.05  # Seconds.
STARTING = "the ROS 2 bridge is starting."


@cache
def check_interpreter(python: str) -> None:
    """Raise InputError, with a remedy, unless the bridge can be imported there. No node is made."""
    remedy = 'Source the setup.bash of ROS 2, and give its interpreter, such as "/usr/bin/python3".'
    command = [python, "-c", f"{PREAMBLE}; import geometry_msgs.msg, std_msgs.msg"]
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=START_TIMEOUT)
    except (OSError, subprocess.TimeoutExpired) as error:
        why = getattr(error, "strerror", "it hangs")
        raise InputError(f"ros2.python: {python} cannot be run ({why}). {remedy}") from None
    if done.returncode:
        raise InputError(f"ros2.python: {python} has no working rclpy ({_last_line(done.stderr)}). {remedy}")


class BridgeProcess:
    """`on_message` is called on a thread of its own, with None each time that a bridge has ended."""

    def __init__(
        self, python: str, role: str, on_message: Callable[[Message | None], None], **settings: Any
    ) -> None:
        self._command = [python, "-c", f"{PREAMBLE}; main()", role, json.dumps(settings)]
        self._on_message = on_message
        self._input: IO[bytes] | None = None
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self.trouble: str | None = STARTING
        self._keeper = threading.Thread(target=self._keep_alive, name=f"{role} bridge", daemon=True)
        self._keeper.start()

    def send(self, command: Command) -> None:
        """It is dropped if the bridge is gone or stuck."""
        with self._lock, suppress(BlockingIOError, BrokenPipeError):
            if self._input:
                os.write(self._input.fileno(), encode(command))

    def close(self) -> None:
        self._closing.set()
        self._keeper.join()

    def _keep_alive(self) -> None:
        while not self._closing.is_set():
            try:
                with tempfile.TemporaryFile() as errors:
                    why = self._run(errors)
            except OSError as error:
                why = error.strerror or str(error)
            had_started = self.trouble is None
            self.trouble = f"the ROS 2 bridge ended ({why}), and is being started again."
            self._on_message(None)
            self._closing.wait(0.0 if had_started else RETRY_DELAY)

    def _run(self, errors: IO[bytes]) -> str:
        """Returns why it ended. In a session of its own, it hears no Ctrl-C."""
        # A discovery server tells a plain client only of the topics that it uses already.
        environment = os.environ | ({"ROS_SUPER_CLIENT": "TRUE"} if os.getenv("ROS_DISCOVERY_SERVER") else {})
        with subprocess.Popen(
            self._command,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=environment,
            start_new_session=True,
        ) as process:
            assert process.stdin and process.stdout
            os.set_blocking(process.stdin.fileno(), False)
            self._input = process.stdin
            hangs = self._read(process.stdout.fileno())
            with self._lock:
                self._input = None
            process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.0 if hangs else END_TIMEOUT)
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
        if hangs or process.returncode <= 0:
            return "it hung" if hangs else "it was killed"
        errors.seek(0)
        return _last_line(errors.read())

    def _read(self, pipe: int) -> bool:
        """Returns whether it hangs. Silence is counted in polls, so a pause of the whole machine is none."""
        poll = select.poll()
        poll.register(pipe, select.POLLIN)
        rest = b""
        silence = 0.0
        while not self._closing.is_set():
            if not poll.poll(1000 * POLL_PERIOD):
                silence += POLL_PERIOD
                if silence > (START_TIMEOUT if self.trouble else HEARTBEAT_TIMEOUT):
                    return True
            elif data := os.read(pipe, 65536):
                silence = 0.0
                *lines, rest = (rest + data).split(b"\n")
                for message in map(decode, lines):
                    if message is not None:
                        self.trouble = None
                        self._on_message(message)
            else:
                break
        return False


def _last_line(output: bytes) -> str:
    """That of the error, if it is Python's. rclpy puts a link to its docs after that."""
    lines = output.decode(errors="replace").strip().splitlines() or ["it gave no reason"]
    return next((line for line in reversed(lines) if "Error" in line), lines[-1]).strip()[:150]
