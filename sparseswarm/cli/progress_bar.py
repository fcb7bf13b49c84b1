"""A progress bar, and Ctrl-C as a request to stop in good order."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from sparseswarm.comms.event_loop import STOP_SIGNALS


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yields a function of a caption and the fraction done. Only a terminal shows the bar."""
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    shown = console.is_terminal and sys.stderr.isatty()  # A notebook's FORCE_COLOR makes any pipe seem one.
    with Progress(*columns, console=console, transient=True, disable=not shown) as progress:
        task = progress.add_task("Starting", total=1.0 + 1e-9)  # A task that is done stops its clock.
        yield lambda caption, done: progress.update(task, description=caption, completed=done)


@contextmanager
def interruptions(*more: signal.Signals) -> Iterator[threading.Event]:
    """Yields an event that is set by Ctrl-C and by the signals that ask a process to end."""
    asked = threading.Event()
    numbers = [*STOP_SIGNALS, *more]
    before = [signal.signal(number, lambda *_: asked.set()) for number in numbers]
    try:
        yield asked
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
