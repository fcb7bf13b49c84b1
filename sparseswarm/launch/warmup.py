"""Compiling the numba kernels, once for each install."""

import gc

import click


def compile_once() -> None:
    """Compile every kernel, so that no process has to while a swarm waits for it."""
    from sparseswarm._util.jit import CACHE

    if (done := CACHE / "complete").exists():
        return
    click.echo("Compiling the kernels. This happens once, and takes a minute or two.", err=True)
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
    simulate(build_scenario(table | {"fault": [{"kind": "delay", "seconds": 0.01}]}))  # Agents and a plant.
    wheeled = {"radius": 0.1, "max_speed": 1, "positions": [[1, 1]], "kinematics": "differential"}
    simulate(build_scenario(table | {"duration": 0.2, "robots": wheeled | {"max_turn_rate": 1}}))
