"""Whether a run did its mission, and if not, the likely reason."""

import math

import numpy as np

from sparseswarm._util.formatting import listed
from sparseswarm.evaluation.target_match import GOOD_MATCH, MatchBaseline
from sparseswarm.evaluation.target_reach import planned_clearances
from sparseswarm.recording.reader import Recording
from sparseswarm.run import Run

MAX_OUT_OF_REACH = 0.1  # The share of the target that a mission may leave out.
ENDING = 0.05  # The last share of a run, in which the reason is looked for.
UNDER_WAY = 0.15  # The share of max_speed at which a robot is still going somewhere.


def why_not_done(recording: Recording, baseline: MatchBaseline | None, ratio: float | None) -> str | None:
    """None if the mission was done, or if no target was left to judge it by."""
    if not recording.mission.armed:
        return "the robots were not armed"
    if not recording.complete:
        return "the run ended early"
    if recording.unverified:
        return "not every robot was seen to arrive"
    run = recording.run
    count = run.scenario.count
    absent = int(run.absent[-1].sum())
    matched = ratio is None or ratio <= GOOD_MATCH
    if absent == count and not (matched and baseline):
        return "every robot was stopped or out of service"
    if count / 2 <= absent < count:
        return f"{absent:,} of {count:,} robots were out of service"
    if not baseline:
        return None
    lost = baseline.reach.out_of_reach
    if lost and lost.share > MAX_OUT_OF_REACH:
        return f"no robot can get near {lost.share:.0%} of the target"
    return None if matched else _why_unmatched(run, baseline)


def _why_unmatched(run: Run, baseline: MatchBaseline) -> str:
    scenario = run.scenario
    names = np.array(scenario.robots.names)[run.serving]
    if baseline.reach.shut_off.any():
        return f"walls or zones shut {listed(names[baseline.reach.shut_off].tolist())} off from the target"
    first = max(len(run.times) - 1 - math.ceil(ENDING * len(run.times)), 0)
    if (held := run.parked[first:, run.serving].mean(axis=0) > 0.5).any():
        return f"a fault or a pause held {listed(names[held].tolist())} still"
    ways = np.linalg.norm(run.positions[-1] - run.positions[first], axis=1)[run.serving]
    speeds = scenario.robots.max_speeds[run.serving]
    if (ways >= UNDER_WAY * speeds * (run.times[-1] - run.times[first])).any():
        if baseline.samples.velocities.any():
            return "the robots had not caught up with the moving target"
        return "time ran out while robots were on their way"
    clearances = planned_clearances(scenario)[run.serving]
    packed = 2 * math.sqrt(3) * (clearances**2).sum()  # Their area in a hexagonal packing.
    if scenario.control.guard and baseline.samples.area < packed:
        return "the target is too small for so many robots and their margins"
    if not scenario.control.guidance:
        return "with control.guidance off, the robots settled short of the target"
    if not run.serving.all():
        return "a robot that is out of service may be in the way"
    return "the robots came to rest short of the target"
