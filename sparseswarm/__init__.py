"""Move a robot swarm into a target distribution, and keep every robot out of danger.

The names in `__all__` are the public API. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sparseswarm.controller import Controller, Step
    from sparseswarm.errors import ScenarioError, ScenarioWarning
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
    "load_scenario": "scenario.load",
    "simulate": "virtual.simulator",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sparseswarm' has no attribute {name!r}")
    return getattr(import_module(f"sparseswarm.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
