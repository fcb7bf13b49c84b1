"""The emulator's verdict on a rehearsal, from its ground truth: safe or not, and parked or not."""

import math
from collections import defaultdict

from sparseswarm._util.formatting import counted, listed
from sparseswarm.evaluation.closest_approach import ClosestApproach
from sparseswarm.evaluation.summary import findings, summarise, verdict
from sparseswarm.recording.reader import Recording
from sparseswarm.run import Run
from sparseswarm.scenario.model import Mission

from .emulated_lab import EmulatedLab
from .robot_dynamics import Body

LONG_STALL = 0.1  # Seconds.


class LabVerdict:
    def __init__(self, lab: EmulatedLab, run: Run) -> None:
        self.safe = True
        self.parked = all(body.command.stops for body in lab.bodies)
        self.headline = "No robot was told to move."
        self.lines = []
        if lab.began < math.inf:
            recording = Recording(Mission(run.scenario, run.seed, "realtime"), run, [], [])
            summary = summarise(recording, ClosestApproach(run))
            self.safe = summary.safe
            self.headline = verdict(summary)
            self.lines = findings(summary)
        endings = defaultdict(list)
        for name, body in zip(lab.names, lab.bodies, strict=True):
            endings[_ending(body)].append(name)
        for ending, names in endings.items():
            self.lines.append(f"{ending}: {'every robot' if len(endings) == 1 else listed(names)}.")
        refusals = {name: link.server.refusals for name, link in zip(lab.names, lab.links, strict=True)}
        if total := sum(refusals.values()):
            who = listed([name for name, count in refusals.items() if count])
            self.lines.append(f"Refused by {who}: {counted(total, 'command')}.")
        if lab.longest_stall > LONG_STALL:
            self.lines.append(
                f"This machine was too busy: the emulator stalled for up to {lab.longest_stall:.2f} s, "
                "which a run sees as a bad network."
            )
        if lab.ground_truth.full:
            self.lines.append(f"Only the first {run.times[-1]:g} s could be kept and judged.")


def _ending(body: Body) -> str:
    if body.command.moves:
        return "NOT PARKED, and still told to drive"
    return {
        "speed": "NOT PARKED, but left to turn slowly on a zero chassis speed",
        "wheels": "Parked by zero wheel speeds",
        "halt": "Stopped by the robot itself, with no zero wheel speeds",
        "none": "Never sent a speed",
    }[body.command.kind]
