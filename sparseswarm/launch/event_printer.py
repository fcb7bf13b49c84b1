"""Printing a run's events and status on the terminal, as they happen."""

import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import msgspec

from sparseswarm.comms.process_status import Notify, ProcessUpdate
from sparseswarm.recording.topics import Event
from sparseswarm.robot_state import SERVICE_TEXTS

# A bad link makes many of these, and they pass by themselves. The recording has them all.
ROUTINE = ("holds", "drives on", "parked", "failed")
# The last word on these must be the true one.
URGENT = ("dark", "runaway", "linked", "stopped", "armed", "late", "on time")
REPEAT_INTERVAL = 10.0  # Seconds for which the same words are not said again.
MAX_BACKLOG = 1000  # Updates.


class EventPrinter:
    def __init__(self, show: Callable[[str], None]) -> None:
        self._show = show
        self._last_status = ""
        self._console = ""
        self._shown_at: dict[str, float] = {}
        self._late = False
        self._absent: dict[str, Event] = {}  # By robot.
        self._shown_absent = set[str]()

    def on_event(self, event: Event) -> None:
        if event.kind in SERVICE_TEXTS:
            self._on_service(event)
            return
        self._shown_at = {text: t for text, t in self._shown_at.items() if abs(event.t - t) < REPEAT_INTERVAL}
        if event.kind in URGENT or (event.kind not in ROUTINE and event.text not in self._shown_at):
            if event.kind == "unseen":  # Its all-clear must be printed again.
                self._shown_at = {
                    text: t for text, t in self._shown_at.items() if "tracked again" not in text
                }
            self._shown_at[event.text] = event.t
            self._show(str(event))
        if event.kind in ("late", "on time"):
            self._late = event.kind == "late"
            self._show_absent()

    def on_update(self, update: ProcessUpdate) -> None:
        if update.event:
            self.on_event(update.event)
        if status := update.status:
            if status.console != self._console:
                self._console = status.console
                self._show(f"The console is at {status.console}")
            if status.moving:
                self._show_once("Running.")
            elif status.missing:
                self._show_once(f"Listening on {status.address}. Waiting for {', '.join(status.missing)}.")

    def _on_service(self, event: Event) -> None:
        """Say that a robot is back, if it was said to be absent."""
        robot = event.text.removesuffix(SERVICE_TEXTS[event.kind])
        if event.kind == "absent":
            self._absent[robot] = event
            self._show_absent()
        elif self._absent.pop(robot, None) and robot in self._shown_absent:
            self._shown_absent.remove(robot)
            self._show(str(event))

    def _show_absent(self) -> None:
        """While ticks are late, robots come and go for a reason that has been given."""
        for robot, event in self._absent.items():
            if not self._late and robot not in self._shown_absent:
                self._shown_absent.add(robot)
                self._show(str(event))

    def _show_once(self, line: str) -> None:
        if line != self._last_status:
            self._last_status = line
            self._show(line)


@contextmanager
def notifier(supervised: bool) -> Iterator[Notify]:
    """Yields a program's `notify`. A thread prints, so that a blocked terminal never holds up control."""
    backlog = queue.Queue[ProcessUpdate | None](MAX_BACKLOG)
    printer = EventPrinter(_print)

    def drain() -> None:
        while update := backlog.get():
            if supervised:
                _print(msgspec.json.encode(update).decode())
            else:
                printer.on_update(update)

    def notify(update: ProcessUpdate | None) -> None:
        with suppress(queue.Full):
            backlog.put_nowait(update)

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
