"""Starting an agent, a plant or the coordinator in this process, and compiling the kernels beforehand."""

import gc
import warnings
from contextlib import AbstractContextManager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import click

from sparseswarm.errors import InputError, ScenarioWarning


def notes_as_events() -> AbstractContextManager[object]:
    """A run reports what a controller warns of among its events, so Python need not print it too."""
    return warnings.catch_warnings(action="ignore", category=ScenarioWarning)


def run_program(package: str, out: Path | None, **arguments: Any) -> None:
    """Call a program's `main`. The library imports no program, so it knows them only by name."""
    from sparseswarm.launch.event_printer import notifier
    from sparseswarm.recording.topics import RECORDING

    if out and any((out / name).exists() for name in (RECORDING, "summary.json")):
        raise InputError(f"{out}: holds a run already. Give --out a new folder.")
    with notifier(arguments["supervised"]) as notify, notes_as_events():
        failure = _load(package).main(out=out, notify=notify, **arguments)
    gc.freeze()  # Or Python spends a second collecting garbage on its way out.
    if failure:
        raise click.ClickException(failure)


def _load(package: str) -> ModuleType:
    gc.disable()  # Imports make little garbage, and much that the collector would walk again and again.
    try:
        import_module("sparseswarm.launch.kernel_loading").load_kernels_alone()
        return import_module(f"sparseswarm.{package}.main")
    finally:
        gc.freeze()
        gc.enable()
