"""The paper's mission, and runs that need no controller."""

from contextlib import closing

import numpy as np

from sparseswarm import Run, build_scenario
from sparseswarm.recording.topics import MISSION, SWARM, Record, part_path
from sparseswarm.recording.writer import Recorder
from sparseswarm.run import Tick
from sparseswarm.scenario.model import Mission
from support.missions import circle, gaussian, table

STD, EPSILON = 0.15, 0.01


def paper(count=6, control=None, **changes):
    """The six-robot study, for any number of robots. Their starts play no part."""
    params = {"profile": "paper", "kernel_std": STD, "spacing": 0.1, "epsilon": EPSILON, "alpha_h": 0.1}
    study = {
        "dt": 0.01,
        "robots": {"radius": 0.0, "positions": [[-1.9 + 0.1 * i, -1.9] for i in range(count)]},
        "noise": {"localization": 0.047, "motion": 0.5},
        "target": [gaussian([0.5, -0.5], 1.5, peak=1.0)],
        "zone": [circle([-0.5, 0.5], 0.4)],
        "control": params | {"gamma": 100.0, "alpha_v": 10.0} | (control or {}),
    }
    return table(**study | changes)


def run_through(mission, positions, times=None):
    """A run that passes through (K, N, 2) positions."""
    positions = np.array(positions, float)
    times = np.zeros(len(positions)) if times is None else np.array(times, float)
    return Run(
        build_scenario(mission), 0, times, positions, positions + 1, 0 * positions, times >= 0, None, None
    )


def record(run, folder):
    """Leave a folder as a run's processes do, before their parts are merged."""
    with closing(Recorder(part_path(folder, "plant"))) as recorder:
        recorder.put(Record(MISSION, 0.0, Mission(run.scenario, run.seed, "simulate")))
        for t, *vectors in zip(run.times.tolist(), run.positions, run.measured, run.velocities, strict=True):
            recorder.put(Record(SWARM, t, Tick(t, *vectors, True)))
