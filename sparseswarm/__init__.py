"""Move a robot swarm into a target distribution, and keep every robot out of danger.

The names in `__all__` are the public API. Everything else may change.
"""

from typing import TYPE_CHECKING

from sparseswarm.lazy import on_first_use

if TYPE_CHECKING:
    from sparseswarm.controller import Controller, Step
    from sparseswarm.errors import ScenarioError, ScenarioWarning
    from sparseswarm.recording.reader import load_run
    from sparseswarm.scenario.load import build_scenario, load_scenario
    from sparseswarm.scenario.model import Scenario
    from sparseswarm.simulation.run import Run
    from sparseswarm.virtual.simulator import simulate

__all__ = [
    "Controller",
    "Run",
    "Scenario",
    "ScenarioError",
    "ScenarioWarning",
    "Step",
    "build_scenario",
    "load_run",
    "load_scenario",
    "simulate",
]

# Loaded on first use, so that an agent or `--help` pays only for what it needs.
_HOMES = {
    "Controller": "controller",
    "Run": "simulation.run",
    "Scenario": "scenario.model",
    "ScenarioError": "errors",
    "ScenarioWarning": "errors",
    "Step": "controller",
    "build_scenario": "scenario.load",
    "load_run": "recording.reader",
    "load_scenario": "scenario.load",
    "simulate": "virtual.simulator",
}

__getattr__, __dir__ = on_first_use(__name__, _HOMES)
