"""A run's news on the terminal, as it happens."""

import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import msgspec

from sparseswarm.comms.process_status import Notify, ProcessUpdate
from sparseswarm.recording.topics import Event

# A bad link makes many of these, and they pass by themselves. The recording has them all.
ROUTINE = ("holds", "drives on", "parked", "driven", "failed")
URGENT = ("dark", "runaway", "linked", "stopped", "armed")  # The last word on these must be the true one.
QUIET = 10.0  # Seconds for which the same words are not said again.
BACKLOG = 1000


class EventPrinter:
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._line = ""
        self._console = ""
        self._said: dict[str, float] = {}

    def announce(self, event: Event) -> None:
        self._said = {text: t for text, t in self._said.items() if abs(event.t - t) < QUIET}
        if event.kind in URGENT or (event.kind not in ROUTINE and event.text not in self._said):
            if event.kind == "unseen":  # Its all-clear is news again.
                self._said = {text: t for text, t in self._said.items() if "tracked again" not in text}
            self._said[event.text] = event.t
            self._say(str(event))

    def hear(self, news: ProcessUpdate) -> None:
        if news.event:
            self.announce(news.event)
        if status := news.status:
            if status.console != self._console:
                self._console = status.console
                self._say(f"The console is at {status.console}")
            if status.moving:
                self._say_once("Running.")
            elif status.missing:
                self._say_once(f"Listening on {status.address}. Waiting for {', '.join(status.missing)}.")

    def _say_once(self, line: str) -> None:
        if line != self._line:
            self._line = line
            self._say(line)


@contextmanager
def notifier(supervised: bool) -> Iterator[Notify]:
    """How a program tells its news. A thread prints, so that a blocked terminal never holds up control."""
    backlog = queue.Queue[ProcessUpdate | None](BACKLOG)
    herald = EventPrinter(_print)

    def drain() -> None:
        while news := backlog.get():
            if supervised:
                _print(msgspec.json.encode(news).decode())
            else:
                herald.hear(news)

    def notify(news: ProcessUpdate | None) -> None:
        with suppress(queue.Full):
            backlog.put_nowait(news)

    thread = threading.Thread(target=drain, daemon=True)
    thread.start()
    try:
        yield notify
    finally:
        notify(None)
        thread.join(1.0)


def _print(line: str) -> None:
    with suppress(OSError):  # Whoever listened is gone.
        os.write(sys.stdout.fileno(), f"{line}\n".encode(errors="backslashreplace"))
