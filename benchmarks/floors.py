"""Crowds that leave one corner of a generated floor of rooms, with doors of 1 m, for the far corner."""

import argparse
from itertools import pairwise
from typing import NamedTuple

import numpy as np

import sparseswarm
from sparseswarm.evaluation.safety_gaps import gaps_of
from sparseswarm.evaluation.target_match import match_of
from sparseswarm.run import run_of
from sparseswarm.simulation.simulate import simulated_ticks
from sparseswarm.world.world import World

ROOM = 7.0  # Metres, on average.
DOOR = 1.0
WALL = 0.2
SETTLING = 20.0  # Seconds for which a run goes on after the last robot has entered the target's rooms.


class Outcome(NamedTuple):
    last_entry: float  # When the last robot entered the target's rooms. Infinite if one never did.
    longest_pause: float  # Between two such entries.
    ratio: float
    gap: float  # The smallest, to a body or a wall.


def box(x0: float, y0: float, x1: float, y1: float) -> dict:
    return {"kind": "polygon", "points": [[x0, y0], [x1, y0], [x1, y1], [x0, y1]]}


def floor(count: int, seed: int) -> dict:
    """Seed 0 has equal rooms, with a door in the middle of each wall. Others vary both."""
    random = np.random.default_rng(seed)
    rooms = 4 if count <= 200 else 6
    spread = float(seed > 0)
    edges = ROOM * np.arange(rooms + 1) + spread * np.pad(random.uniform(-1, 1, rooms - 1), 1)
    zones = []
    for across in (False, True):
        for x in edges[1:-1].tolist():
            doors = edges[:-1] + np.diff(edges) * (0.5 + spread * random.uniform(-0.3, 0.3, rooms))
            ends = np.r_[0, np.add.outer(doors, [-DOOR / 2, DOOR / 2]).ravel(), edges[-1]]
            for y0, y1 in ends.reshape(-1, 2).tolist():
                x0, x1 = x - WALL / 2, x + WALL / 2
                zones.append(box(y0, x0, y1, x1) if across else box(x0, y0, x1, y1))
    lines = np.concatenate([np.arange(low + 0.6, high - 0.5, 0.85) for low, high in pairwise(edges)]).tolist()
    starts = sorted(([x, y] for x in lines for y in lines), key=lambda start: (max(start), min(start)))
    side, middle = edges[-1].item(), edges[rooms // 2].item()
    return {
        "duration": 60.0 + 2 * count,
        "dt": 0.1,
        "seed": seed,
        "arena": {"bounds": [0, 0, side, side]},
        "robots": {"radius": 0.25, "max_speed": 1, "positions": starts[:count]},
        "noise": {"localization": 0.01, "motion": 0.1},
        "zone": zones,
        "target": [box(middle, middle, side, side)],
    }


def outcome(count: int, seed: int) -> Outcome:
    table = floor(count, seed)
    scenario = sparseswarm.build_scenario(table)
    entries = np.full(count, np.inf)
    ticks = []
    for tick in simulated_ticks(scenario, seed, sparseswarm.Controller(scenario, scenario.dt)):
        ticks.append(tick)
        inside = (tick.positions > table["target"][0]["points"][0]).all(axis=1)
        entries[inside] = np.minimum(entries[inside], tick.t)
        if tick.t > entries.max() + SETTLING:
            break
    run = run_of(scenario, seed, ticks)
    match = match_of(World(scenario), run.positions[-1], 0.0)
    pause = np.diff(np.sort(np.minimum(entries, run.times[-1]))).max()
    return Outcome(entries.max(), pause, match.ratio, min(gaps.min() for gaps in gaps_of(run)[:3]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=int, nargs="*", default=[200, 300, 500])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    args = parser.parse_args()
    print(
        "| Robots | Seed | Last entry, s | Longest pause, s | Match ratio | Smallest gap, m |\n"
        + "|---" * 6
        + "|"
    )
    for count in args.counts:
        for seed in args.seeds:
            print(
                "| {} | {} | {:.0f} | {:.1f} | {:.2f} | {:.3f} |".format(count, seed, *outcome(count, seed)),
                flush=True,
            )
