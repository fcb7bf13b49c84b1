"""Compiling the numba kernels, once for each install."""

import gc
import warnings
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from zlib import crc32

from msgspec.structs import astuple, replace

from sparseswarm.errors import InputError
from sparseswarm.scenario.model import Scenario, Spots

COMPLETE = "complete"


def compile_once() -> None:
    """Compile every kernel, so that no process has to while a swarm waits for it."""
    _compile(COMPLETE, _use_every_kernel)


def compile_for(scenario: Scenario) -> None:
    """Compile what a simulation's first ticks and report need. Any other is compiled at its first call."""
    choices = [value for value in astuple(scenario.control) if isinstance(value, str | bool)]
    kind = repr([*choices, scenario.robots.differential])
    _compile(f"mission-{crc32(kind.encode()):08x}", lambda: _rehearse(scenario))


def _compile(marker: str, rehearse: Callable[[], None]) -> None:
    from sparseswarm._util.jit import CACHE

    if (CACHE / marker).exists() or (CACHE / COMPLETE).exists():
        return
    from sparseswarm.launch.parallel_compiler import compile_kernels_of

    gc.disable()  # The collector would take a tenth of the time.
    try:
        with warnings.catch_warnings(action="ignore"):
            compile_kernels_of(rehearse)
    finally:
        gc.enable()
    with suppress(OSError):
        (CACHE / marker).touch()


def _rehearse(scenario: Scenario) -> None:
    from sparseswarm.controller import Controller
    from sparseswarm.evaluation.safety_gaps import gaps_of
    from sparseswarm.preflight.checks import preflight_checks
    from sparseswarm.run import run_of
    from sparseswarm.simulation.simulate import simulated_ticks
    from sparseswarm.theory.swarm_integrals import SwarmIntegrals
    from sparseswarm.world.simplify_outlines import coarse

    with suppress(InputError):  # The mission itself will say what is wrong.
        if not any(advice.impossible for advice in preflight_checks(scenario)):
            ticks = simulated_ticks(scenario, 0, Controller(scenario))
            gaps_of(run := run_of(scenario, 0, islice(ticks, 2)))
            integrals = SwarmIntegrals(coarse(scenario), run.times[:1], run.positions[:1, :1])
            integrals.mismatches()
            if scenario.zones:
                _ = integrals.exposures


def _use_every_kernel() -> None:
    import numpy as np

    from sparseswarm import build_scenario, simulate
    from sparseswarm.control.params import build_world_and_params
    from sparseswarm.evaluation.safety_gaps import gaps_of
    from sparseswarm.planning.free_space import FreeSpaceBuilder
    from sparseswarm.planning.planner import Planner
    from sparseswarm.planning.visibility_graph import Roadmap
    from sparseswarm.theory.measures import measures_of

    robot = {"radius": 0.1, "max_speed": 1, "positions": [[1, 1], [2, 1]]}
    table = {
        "duration": 0.1,
        "dt": 0.1,
        "arena": {"points": [[0, 0], [4, 0], [4, 4], [2, 5], [0, 4]]},
        "robots": robot,
        "target": [{"kind": "gaussian", "center": [3, 3], "std": 0.5}],
        "zone": [{"kind": "circle", "center": [2, 2], "radius": 0.5}],
        "control": {"coupling": "joint"},
    }
    scenario = build_scenario(table | {"duration": 1.0})
    [target] = scenario.targets
    spotted = replace(target, spots=Spots(target.shape.rings[0], (1.0,)))
    gaps_of(run := simulate(replace(scenario, targets=(target, spotted))))
    measures_of(run)
    simulate(build_scenario(table | {"control": {"method": "oc"}}))
    late = {"fault": [{"kind": "delay", "seconds": 0.01}], "control": {"guidance": "distributed"}}
    sites = {
        "duration": 1.0,
        "target": [{"kind": "circle", "center": [x, 3.5], "radius": 0.3} for x in (1, 3)],
    }
    simulate(build_scenario(table | late | sites))  # Agents and a plant.
    wheeled = robot | {"kinematics": "differential", "max_turn_rate": 1}
    simulate(build_scenario(table | {"duration": 0.2, "robots": wheeled}))

    space = FreeSpaceBuilder(scenario, build_world_and_params(scenario)[1], 0.0).fixed
    Roadmap(space, 0, wider=Roadmap(space, 0))  # As for a detailed map that has changed.
    robots = {"radius": 0.01, "max_speed": 0.01, "count": 401, "start": [0, 0, 4, 1]}
    crowd = build_scenario(table | {"robots": robots})
    Planner(*build_world_and_params(crowd)).routes(crowd.robots.positions, np.ones(crowd.count, bool), 0.0)
