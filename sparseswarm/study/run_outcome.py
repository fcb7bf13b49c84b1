"""One run, boiled down to what a study keeps. Everything is judged at the true positions."""

import threading
import warnings

import msgspec
import numpy as np

from sparseswarm._util.arrays import Floats, Ints, to_builtin, to_points
from sparseswarm.errors import InputError, ScenarioWarning
from sparseswarm.evaluation.safety_gaps import gaps_of
from sparseswarm.evaluation.target_match import MatchBaseline, baseline_of
from sparseswarm.run import Run
from sparseswarm.scenario.model import Scenario
from sparseswarm.simulation.controller_source import ControllerSource
from sparseswarm.simulation.simulate import simulate
from sparseswarm.theory.measures import measures_of
from sparseswarm.world.world import World

CURVE_POINTS = 101  # Part of the format, as a journal holds no times.
RATES = ("unsafe", "contact", "breach")  # The values that are 0 or 1.

_one_at_a_time = threading.Lock()  # A Dask worker may have threads, which share warnings and caches.
_baselines: dict[bytes, MatchBaseline | None] = {}


class Outcome(msgspec.Struct, frozen=True):
    """A number that does not apply, such as the gap between bodies of one robot, is not finite."""

    values: dict[str, Floats]
    curves: dict[str, Floats]
    warnings: tuple[str, ...] = ()


def outcome_of(run: Run) -> Outcome:
    gaps = gaps_of(run)
    measures = measures_of(run, margin=False)
    gap = np.min([gaps.body, gaps.zone, gaps.wall], axis=(0, 2))
    effort = np.linalg.norm(run.velocities, axis=(1, 2))
    effort[-1] = np.nan  # The last tick has no command.
    contact = gap.min() <= 0
    breach = breached(measures.h)
    baseline = _baseline(run.scenario, int(run.serving.sum()))
    distance, ratio = baseline.match(run.positions[-1, run.serving]) if baseline else (np.nan, np.nan)
    values = {
        "unsafe": contact or breach,
        "contact": contact,
        "breach": breach,
        "body_gap": gaps.body.min(),
        "zone_gap": gaps.zone.min(),
        "wall_gap": gaps.wall.min(),
        "min_h": measures.h.min(),
        "final_V": measures.V[-1],
        "match_distance": distance,
        "match_ratio": ratio,
        "mean_effort": effort[:-1].mean(),
        "infeasible_ticks": (~run.feasible).sum(),
    }
    curves = {"effort": effort, "gap": gap} | {
        name: getattr(measures, name) for name in ("V", "V_c", "h", "h_c")
    }
    ticks = curve_ticks(run.scenario)
    return Outcome(
        {name: np.array(value, float) for name, value in values.items()},
        {name: curve[ticks] for name, curve in curves.items()},
    )


def breached(h: Floats) -> bool:
    """Whether h fell below zero. A swarm that starts there counts from when it is out, or else at the end."""
    return bool(h[-1] < 0 or (h[np.argmax(h >= 0) :] < 0).any())


def curve_ticks(scenario: Scenario) -> Ints:
    return np.unique(np.linspace(0, scenario.steps, CURVE_POINTS).round().astype(np.int64))


def simulated_outcome(packed: bytes, seed: int, controller: ControllerSource | None = None) -> Outcome | str:
    """A worker's job. The scenario comes whole, so a worker needs none of its files.

    The fault of a user's controller is returned as text, since only a worker could unpickle its cause.
    """
    scenario = msgspec.msgpack.decode(packed, type=Scenario, dec_hook=to_points)
    with (
        _one_at_a_time,
        warnings.catch_warnings(record=True, action="always", category=ScenarioWarning) as caught,
    ):
        try:
            run = simulate(scenario, seed, controller.load() if controller else None)
        except InputError as error:
            if not controller:
                raise
            return str(error)
        outcome = outcome_of(run)
    texts = (str(item.message) for item in caught or () if item.category is ScenarioWarning)
    return msgspec.structs.replace(outcome, warnings=tuple(texts))


def _baseline(scenario: Scenario, count: int) -> MatchBaseline | None:
    """For `count` robots. It is the same for every seed and many variants, so the last two are kept."""
    parts = scenario.arena, scenario.targets, scenario.zones, scenario.robots, scenario.last_time, count
    if (key := msgspec.msgpack.encode(parts, enc_hook=to_builtin)) not in _baselines:
        if len(_baselines) == 2:
            del _baselines[next(iter(_baselines))]
        _baselines[key] = baseline_of(World(scenario), count, scenario.last_time)
    return _baselines[key]
