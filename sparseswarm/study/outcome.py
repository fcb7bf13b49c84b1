"""One run, boiled down to what a study keeps. Everything is judged at the true positions."""

import functools
from collections.abc import Callable

import msgspec
import numpy as np

from sparseswarm.arrays import Floats, Ints, to_points
from sparseswarm.scenario.model import Scenario
from sparseswarm.simulation.gaps import gaps_of
from sparseswarm.simulation.loop import simulate
from sparseswarm.simulation.match import SAMPLES, match_of, transport_distance
from sparseswarm.simulation.run import Run
from sparseswarm.theory.measures import measures_of
from sparseswarm.world.world import World

CURVE_POINTS = 101
RATES = ("unsafe", "contact", "breach")  # The values that are 0 or 1.


class Outcome(msgspec.Struct, frozen=True):
    """A number that does not apply, such as the gap between bodies of one robot, is not finite."""

    values: dict[str, Floats]
    curves: dict[str, Floats]


def outcome_of(run: Run) -> Outcome:
    gaps, measures = gaps_of(run), measures_of(run, margin=False)
    gap = np.min([gaps.body, gaps.zone, gaps.wall], axis=(0, 2))
    effort = np.linalg.norm(run.velocities, axis=(1, 2))
    effort[-1] = np.nan  # The last tick has no command.
    contact, breach = gap.min() <= 0, breached(measures.h)
    distance, ratio = _matcher(run.scenario)(run.positions[-1])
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


def simulated_outcome(packed: bytes, seed: int) -> Outcome:
    """A worker's job. The scenario comes whole, so a worker needs none of its files."""
    return outcome_of(simulate(_unpacked(packed), seed))


@functools.lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Scenario:
    return msgspec.msgpack.decode(packed, type=Scenario, dec_hook=to_points)


@functools.lru_cache(maxsize=2)
def _matcher(scenario: Scenario) -> Callable[[Floats], tuple[float, float]]:
    """The best placement can cost more than a run, and is the same for every seed."""
    world, end = World(scenario), scenario.last_time
    if (start := match_of(world, scenario.robots.positions, end)) is None:
        return lambda _: (np.nan, np.nan)
    samples, best = world.samples(end, max(SAMPLES, 4 * scenario.count)), start.distance / start.ratio
    return lambda positions: (distance := transport_distance(samples, positions), distance / best)
