"""Starting an agent, a plant or the coordinator in this process, and compiling the kernels beforehand."""

import gc
import warnings
from contextlib import AbstractContextManager
from importlib import import_module
from pathlib import Path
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
        failure = import_module(f"sparseswarm.{package}.main").main(out=out, notify=notify, **arguments)
    gc.freeze()  # Or Python spends a second collecting garbage on its way out.
    if failure:
        raise click.ClickException(failure)


def compile_once() -> None:
    """Compile every kernel, so that no process has to while a swarm waits for it."""
    from sparseswarm._util.jit import CACHE

    if (done := CACHE / "complete").exists():
        return
    click.echo("Compiling the kernels. This happens once, and takes under a minute.", err=True)
    gc.disable()  # The collector would take a tenth of the time.
    try:
        _use_every_kernel()
    finally:
        gc.enable()
    if CACHE.exists():
        done.touch()


def _use_every_kernel() -> None:
    from msgspec.structs import replace

    from sparseswarm import build_scenario, simulate
    from sparseswarm.evaluation.safety_gaps import gaps_of
    from sparseswarm.scenario.model import Spots
    from sparseswarm.theory.measures import measures_of

    table = {
        "duration": 0.1,
        "dt": 0.1,
        "arena": {"points": [[0, 0], [4, 0], [4, 4], [2, 5], [0, 4]]},
        "robots": {"radius": 0.1, "max_speed": 1, "positions": [[1, 1]]},
        "target": [{"kind": "gaussian", "center": [3, 3], "std": 0.5}],
        "zone": [{"kind": "circle", "center": [2, 2], "radius": 0.5}],
        "control": {"coupling": "joint"},
    }
    scenario = build_scenario(table)
    [target] = scenario.targets
    spotted = replace(target, spots=Spots(target.shape.rings[0], (1.0,)))
    gaps_of(run := simulate(replace(scenario, targets=(target, spotted))))
    measures_of(run)
    simulate(build_scenario(table | {"control": {"method": "oc"}}))
