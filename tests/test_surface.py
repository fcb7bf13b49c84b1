"""What programs may rely on. A line here may grow, and never shrink."""

import inspect
import pkgutil
import subprocess
import sys
from dataclasses import fields
from importlib import import_module

import pytest

import sparseswarm
from sparseswarm.cli import COMMANDS, main

NAMES = {
    "sparseswarm": "Controller Run Scenario ScenarioError ScenarioWarning Step build_scenario "
    "load_run load_scenario simulate",
    "sparseswarm.theory": "Measures RecoveryMargins VoronoiGaps measures_of recovery_margins voronoi_gaps",
    "sparseswarm.plant.drivers": "Driver",
    "sparseswarm.plant.trackers": "Frame Pose Tracker",
}
CALLS = {
    "Controller": "scenario",
    "Controller.step": "self measured t",
    "build_scenario": "table folder",
    "load_run": "folder",
    "load_scenario": "path",
    "simulate": "scenario seed",
    "theory.measures_of": "run margin",
    "theory.recovery_margins": "scenario positions t",
    "theory.voronoi_gaps": "scenario positions t",
    "plant.drivers.Driver": "address options",
    "plant.drivers.Driver.drive": "self forward left turn",
}
FLAGS = {
    "init": "",
    "check": "--plot --site",
    "simulate": "--out --seed --measures",
    "run": "--out --seed --realtime --site --arm --console --console-port --restart --measures",
    "report": "--gif --figures",
    "export": "--csv --geojson --measures",
    "study": "--vary --seeds --out --jobs --scheduler",
    "reproduce": "--quick --out",
    "emulate": "--site --fault --no-quirks --duration --csv --seed --beyond-loopback",
    "doctor": "--site --arm",
    "deploy": "--site --out --scenario",
    "coordinator": "--out --site --listen --keys --seed --realtime --console --console-port",
    "plant": "--coordinator --site --out --listen --keys",
    "agent": "--coordinator --site --out --listen --keys",
    "keys": "--site --out",
    "start": "--coordinator --site --keys",
    "stop": "--plant --site --keys",
    "arm": "--plant --site --keys",
    "retire": "--plant --site --keys",
}


@pytest.mark.parametrize("package", NAMES)
def test_the_public_names(package):
    module = import_module(package)
    assert [getattr(module, name).__name__ for name in module.__all__] == NAMES[package].split()


@pytest.mark.parametrize("name", CALLS)
def test_the_arguments(name):
    assert (
        list(inspect.signature(pkgutil.resolve_name(f"sparseswarm.{name}")).parameters) == CALLS[name].split()
    )


def test_the_fields_of_results():
    assert [field.name for field in fields(sparseswarm.Step)] == ["velocities", "feasible"]
    run = "scenario seed times positions measured velocities feasible parked absent"
    assert [field.name for field in fields(sparseswarm.Run)] == run.split()


def test_the_commands_and_their_flags():
    options = {name: main.get_command(None, name).params for name in COMMANDS}
    shown = {
        name: " ".join(option.opts[0] for option in found if option.opts[0][0] == "-" and not option.hidden)
        for name, found in options.items()
    }
    assert shown == FLAGS


def test_the_public_packages_load_no_numerical_library_until_they_are_used():
    code = (
        "import sys, sparseswarm, sparseswarm.theory; print({'numba', 'numpy', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
