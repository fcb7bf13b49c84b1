"""Contacts that no control could have avoided: a zone that came to a robot which a fault had parked."""

import dataclasses
import math

import numpy as np
from msgspec.structs import replace

from sparseswarm.arrays import Bools
from sparseswarm.control.tuning import prepared
from sparseswarm.guidance.space import changes
from sparseswarm.simulation.gaps import Gaps, gaps_of
from sparseswarm.simulation.run import Run


def overrun_while_parked(run: Run, gaps: Gaps) -> Bools:
    """(K, N) True throughout a contact with a changing zone that began too soon after a park to flee it."""
    touching, scenario = gaps.zone <= 0, run.scenario
    helpless = np.zeros_like(touching)
    if not (touching.any() and run.parked.any()):
        return helpless
    fixed = replace(scenario, zones=tuple(zone for zone in scenario.zones if not changes(zone)))
    touching &= gaps_of(dataclasses.replace(run, scenario=fixed)).zone > 0
    tuning = prepared(scenario)[1]
    notice = math.ceil(max(2 / tuning.limits.rate, *tuning.leads) / scenario.dt)
    edges = np.diff(touching, axis=0, prepend=False, append=False)
    for robot in np.flatnonzero(touching.any(axis=0)):
        for first, last in np.flatnonzero(edges[:, robot]).reshape(-1, 2):
            helpless[first:last, robot] = run.parked[max(first - notice, 0) : first, robot].any()
    return helpless
