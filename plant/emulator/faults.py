"""Parses the emulator's faults, written as KIND[:ROBOT,...][@BEGIN[-END]]."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from sparseswarm._util.formatting import listed
from sparseswarm.errors import InputError
from sparseswarm.scenario.formats.text_files import nearest
from sparseswarm.scenario.model import Fault

SLOW_DELAY = 0.4  # Seconds.
NUMBER = r"\d+(?:\.\d*)?|\.\d+"
SYNTAX = re.compile(rf"([^:@]+)(?::([^:@]+))?(?:@({NUMBER})(?:-({NUMBER}))?)?")


class FaultKind(NamedTuple):
    robots: int | None  # How many it names. None is any number, and then no name means all.
    effect: str


KINDS = {
    "occlusion": FaultKind(None, "the tracker does not see {}"),
    "held-pose": FaultKind(None, "the tracker repeats the last pose of {}, in new frames"),
    "swapped-subjects": FaultKind(2, "the tracker takes {} for each other"),
    "frozen-stream": FaultKind(0, "the tracker repeats its last frame"),
    "restarted-frames": FaultKind(0, "the tracker numbers its frames from 1 again"),
    "silent-link": FaultKind(None, "nothing gets to or from {}, and the last speed holds"),
    "closed-link": FaultKind(None, "every link to {} is closed"),
    "slow": FaultKind(None, f"commands reach {{}} {SLOW_DELAY:g} s late"),
    "wrong-sign": FaultKind(None, "left and right are reversed for {}"),
    "swapped-names": FaultKind(2, "{} are at each other's addresses"),
    "stuck": FaultKind(None, "the wheels of {} do not turn"),
    "low-battery": FaultKind(None, "the battery of {} is nearly empty"),
    "flat-battery": FaultKind(None, "the battery of {} is flat, so nothing moves or answers"),
}


def parse_fault(text: str, names: Sequence[str]) -> Fault:
    """A fault without a time is there from the start, before any robot has moved."""

    def wrong(problem: str) -> InputError:
        return InputError(f"--fault {text!r}: {problem}")

    if not (parts := SYNTAX.fullmatch(text.strip())):
        raise wrong(f"write KIND[:ROBOT,...][@BEGIN[-END]] in seconds, such as occlusion:{names[0]}@5-8.")
    kind = parts[1]
    who = tuple(name.strip() for name in parts[2].split(",")) if parts[2] else ()
    if kind not in KINDS:
        near = nearest(kind, KINDS)
        remedy = f"Did you mean {near}?" if near else f"Give one of {', '.join(KINDS)}."
        raise wrong(f"no such kind. {remedy}")
    for name in who:
        if name not in names:
            raise wrong(f"the site has no robot {name!r}. Give one of {listed(names)}.")
    if KINDS[kind].robots == 0 and who:
        raise wrong(f"this is a fault of the whole tracker. Name no robot, as in {kind}@5.")
    if KINDS[kind].robots == 2 and (len(who), len(set(who))) != (2, 2):
        raise wrong(f"name two different robots, as in {kind}:A,B.")
    if kind == "restarted-frames" and (not parts[3] or parts[4]):
        raise wrong(f"this happens at one moment. Give that, as in {kind}@5.")
    begin = float(parts[3] or -math.inf)
    end = float(parts[4]) if parts[4] else None
    if end is not None and end <= begin:
        raise wrong("it ends before it begins. Give the times as @BEGIN-END.")
    return Fault(kind=kind, begin=begin, end=end, who=who)


def effect_of(fault: Fault) -> str:
    who = " and ".join(fault.who) if len(fault.who) == 2 else listed(fault.who) or "any robot"
    return KINDS[fault.kind].effect.format(who)
