"""The two measurements that are not studies: the time of a step, and the Voronoi gaps at rest."""

import csv
import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import astuple, fields

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.controller import Controller
from sparseswarm.scenario.load import load_scenario
from sparseswarm.scenario.model import Scenario
from sparseswarm.simulation.simulated_robots import SimulatedRobots
from sparseswarm.study.csv_tables import Row, add_csv
from sparseswarm.study.paper.experiments import SIX
from sparseswarm.study.results_folder import Folder
from sparseswarm.study.runner import Study
from sparseswarm.theory.voronoi_bounds import VoronoiGaps, voronoi_gaps

StepTimes = dict[str, dict[int, Floats]]  # Each run's mean in milliseconds, by method and number of robots.

SPACINGS = np.arange(1, 25) / 20


def step_times(folder: Folder, study: Study, show: Callable[[float], None]) -> StepTimes:
    """Measured once and then read from the table, so that a resumed figure agrees with it."""

    def rows() -> Iterator[Row]:
        _mean_step(study.variants[0].scenario, 0)  # The first run loads the kernels.
        for seed in study.seeds:  # The variants take turns, so that all meet the same load on the machine.
            for variant in study.variants:
                show((seed - study.seeds[0]) / study.seed_count)
                yield *variant.labels, seed, 1e3 * _mean_step(variant.scenario, seed)

    add_csv(folder, "step-time.csv", ("method", "robots", "seed", "milliseconds"), rows())
    times: StepTimes = {}
    with (folder.path / "step-time.csv").open(encoding="utf-8", newline="") as file:
        for method, robots, _, milliseconds in itertools.islice(csv.reader(file), 1, None):
            known = times.setdefault(method, {})
            known[int(robots)] = np.append(known.get(int(robots), []), float(milliseconds))
    return times


def _mean_step(scenario: Scenario, seed: int) -> float:
    controller = Controller(scenario)
    bodies = SimulatedRobots(scenario, seed)
    spent = 0.0
    for tick in range(scenario.steps):
        measured = bodies.measure()
        began = time.perf_counter()
        step = controller.step(measured, tick * scenario.dt)
        spent += time.perf_counter() - began
        bodies.move(step.velocities, scenario.dt, scenario.dt)
    return spent / scenario.steps


def block(scenario: Scenario, spacing: float) -> Floats:
    """Two rows of three. One robot stays a kernel's width from the zone, so spreading is no retreat."""
    [zone] = scenario.zones
    [target] = scenario.targets
    centre = zone.shape.rings[0][0]
    away = target.shape.rings[0][0] - centre
    away /= np.linalg.norm(away)
    anchor = centre + (zone.radius + (scenario.control.kernel_std or 0.0)) * away
    places = np.array(list(itertools.product((0, 1), (-1, 0, 1))))
    return anchor + spacing * places @ np.array([away, [-away[1], away[0]]])


def spacing_gaps(folder: Folder) -> dict[str, Floats]:
    """Each field of `VoronoiGaps`, at each of the spacings."""
    scenario = load_scenario(SIX)
    names = [field.name for field in fields(VoronoiGaps)]
    table = np.array([astuple(voronoi_gaps(scenario, block(scenario, spacing))) for spacing in SPACINGS])
    add_csv(folder, "spacing.csv", ["spacing", *names], np.column_stack([SPACINGS, table]).tolist())
    return dict(zip(names, table.T, strict=True))
