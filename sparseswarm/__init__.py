"""Move a robot swarm into a target distribution, and keep every robot out of danger.

The names in `__all__` are the public API. Everything else may change.
"""

from typing import TYPE_CHECKING

from sparseswarm._util.lazy_imports import on_first_use

if TYPE_CHECKING:
    from sparseswarm.controller import Controller, Step
    from sparseswarm.errors import ScenarioError, ScenarioWarning
    from sparseswarm.evaluation.trajectories import evaluate
    from sparseswarm.recording.reader import load_run
    from sparseswarm.run import Run
    from sparseswarm.scenario.load import build_scenario, load_scenario
    from sparseswarm.scenario.model import Scenario
    from sparseswarm.simulation.simulate import simulate

__all__ = [
    "Controller",
    "Run",
    "Scenario",
    "ScenarioError",
    "ScenarioWarning",
    "Step",
    "build_scenario",
    "evaluate",
    "load_run",
    "load_scenario",
    "simulate",
]

# Loaded on first use, so that an agent or `--help` pays only for what it needs.
_HOMES = {
    "Controller": "controller",
    "Run": "run",
    "Scenario": "scenario.model",
    "ScenarioError": "errors",
    "ScenarioWarning": "errors",
    "Step": "controller",
    "build_scenario": "scenario.load",
    "evaluate": "evaluation.trajectories",
    "load_run": "recording.reader",
    "load_scenario": "scenario.load",
    "simulate": "simulation.simulate",
}

__getattr__, __dir__ = on_first_use(__name__, _HOMES)
