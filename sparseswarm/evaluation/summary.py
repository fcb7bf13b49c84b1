"""The verdict on a run, for `summary.json` and in plain words."""

from collections import Counter
from importlib.metadata import version

import numpy as np
from msgspec import Struct

from sparseswarm._util.formatting import counted, listed, metres
from sparseswarm.evaluation.closest_approach import ClosestApproach, Gap
from sparseswarm.evaluation.mission_outcome import why_not_done
from sparseswarm.evaluation.target_match import GOOD_MATCH, baseline_of, matched_at
from sparseswarm.evaluation.target_reach import OutOfReach
from sparseswarm.recording.reader import Recording
from sparseswarm.recording.topics import Event
from sparseswarm.run import Run, chunks, steps_into
from sparseswarm.world.world import World

FORMAT = 1
MAX_EVENTS = 1000  # The recording has them all.


class Summary(Struct):
    format: int
    version: str
    scenario: str
    mode: str
    armed: bool
    seed: int
    robots: int
    duration: float
    reached: float
    completed: bool
    safe: bool
    body_gap: Gap | None
    zone_gap: Gap | None
    wall_gap: Gap | None
    match_ratio: float | None
    match_distance: float | None
    matched_at: float | None
    why_not_done: str | None
    out_of_reach: OutOfReach | None
    unverified: list[str]
    ticks: int
    infeasible_ticks: int
    mean_path: float
    started_in_zone: list[str]
    out_of_service: list[str]
    overrun: list[Gap]
    changes: dict[str, int]
    dropped_messages: dict[str, int]
    events: list[Event]

    @property
    def gaps(self) -> list[Gap]:
        """The smallest of each kind, and then the overruns, the deepest first."""
        overrun = sorted(self.overrun, key=lambda gap: gap.metres)
        return [gap for gap in (self.body_gap, self.zone_gap, self.wall_gap, *overrun) if gap]

    @property
    def contact(self) -> bool:
        return any(gap.metres <= 0 for gap in self.gaps)


def summarise(recording: Recording, closest: ClosestApproach) -> Summary:
    run = recording.run
    scenario = run.scenario
    names = scenario.robots.names
    ends = run.positions[-1, run.serving]
    baseline = baseline_of(World(scenario), len(ends), float(run.times[-1]), ends, run.serving)
    match = baseline.match(ends) if baseline else None
    clear = not closest.overrun and all(gap.metres > 0 for gap in closest.smallest.values())
    return Summary(
        format=FORMAT,
        version=version("sparseswarm"),
        scenario=scenario.name,
        mode=recording.mission.mode,
        armed=recording.mission.armed,
        seed=recording.mission.seed,
        robots=scenario.count,
        duration=scenario.duration,
        reached=float(run.times[-1]),
        completed=recording.complete,
        safe=clear and not recording.unverified,
        body_gap=closest.smallest.get("body"),
        zone_gap=closest.smallest.get("zone"),
        wall_gap=closest.smallest.get("wall"),
        match_ratio=match.ratio if match else None,
        match_distance=match.distance if match else None,
        matched_at=matched_at(run, baseline, match) if baseline and match else None,
        why_not_done=why_not_done(recording, baseline, match.ratio if match else None),
        out_of_reach=baseline.reach.out_of_reach if baseline else None,
        unverified=[names[n] for n in recording.unverified],
        ticks=len(run.times),
        infeasible_ticks=int((~run.feasible).sum()),
        mean_path=_metres_travelled(run) / scenario.count,
        started_in_zone=[names[n] for n in np.flatnonzero(closest.started_in_zone)],
        out_of_service=[names[n] for n in np.flatnonzero(run.absent[-1])],
        overrun=[gap for _, gap in sorted(closest.overrun.items())],
        changes=Counter(event.kind for event in recording.events),
        dropped_messages=sum((Counter(report.dropped) for report in recording.health), Counter()),
        events=recording.events[:MAX_EVENTS],
    )


def _metres_travelled(run: Run) -> float:
    steps = (np.diff(steps_into(run, ticks)[1], axis=0) for ticks in chunks(run))
    return float(sum(np.hypot(step[..., 0], step[..., 1]).sum() for step in steps))


def headline(summary: Summary) -> str:
    if not summary.safe:
        return "Not safe" if summary.contact else "Not verified"
    if not summary.armed:
        return "Dry run"
    if not summary.completed:
        return "Safe so far"
    return "Safe, but not done" if summary.why_not_done else "Safe"


def verdict(summary: Summary) -> str:
    word = headline(summary)
    return f"{word if summary.safe else word.upper()}: {account(summary)}"


def account(summary: Summary) -> str:
    """What follows the headline: whether anything was touched, and whether the mission was done."""
    return " ".join(filter(None, [_safety_in_words(summary), _mission_in_words(summary)]))


def _safety_in_words(summary: Summary) -> str:
    robots = counted(summary.robots, "robot")
    span = f"{summary.reached:g} s"
    if not summary.completed:
        span = f"the first {span} of {summary.duration:g} s"
    ran = "ran" if summary.armed else "stood unarmed"
    if summary.contact:
        return f"there was contact while {robots} {ran} for {span}."
    if summary.unverified:
        return f"{robots} {ran} for {span}, but the tracker's pose of {listed(summary.unverified)} froze."
    return f"{robots} {ran} for {span} and touched nothing."


def _mission_in_words(summary: Summary) -> str:
    if not (summary.armed and summary.completed):
        return ""
    if summary.why_not_done:
        return f"The mission was not done: {summary.why_not_done}."
    if summary.matched_at is None:
        return "No target was left at the end."
    return f"The mission was done by {summary.matched_at:g} s."


def findings(summary: Summary) -> list[str]:
    lines = ["Positions and gaps are the tracker's."] if summary.mode == "hardware" else []
    for gap, other in ((summary.body_gap, ""), (summary.zone_gap, "a zone"), (summary.wall_gap, "a wall")):
        if gap:
            lines.append(_gap_in_words(gap, other))
    if (ratio := summary.match_ratio) is not None:
        outcome = "matches" if ratio <= GOOD_MATCH else "does not match"
        lines.append(
            f"The swarm {outcome} its target: ratio {ratio:.2f}, where 1 is the best placement found."
        )
    lines += remarks(summary)
    if changes := [f"{kind} {count:,}" for kind, count in summary.changes.items() if kind != "warning"]:
        lines.append(f"Changes of state, told in summary.json: {', '.join(changes)}.")
    return lines


def _gap_in_words(gap: Gap, other: str) -> str:
    who = " and ".join([*gap.robots, other] if other else gap.robots)
    if gap.metres <= 0:
        return f"Contact, {metres(abs(gap.metres))} deep ({who}, at {gap.t:g} s)."
    kind = f"to {other}" if other else "between robots"
    return f"Smallest gap {kind}: {metres(gap.metres)} ({who}, at {gap.t:g} s)."


def remarks(summary: Summary) -> list[str]:
    """What a reader should know beside the gaps and the match."""
    lines = []
    if summary.unverified:
        names = listed(summary.unverified)
        lines.append(f"A pose that froze is no evidence, so the gaps and the match of {names} are estimates.")
    if (lost := summary.out_of_reach) and lost.share < 1:
        share = f"{lost.share:.1%}" if lost.share >= 0.001 else "under 0.1%"
        place = f"({lost.x:z.2f}, {lost.y:z.2f})"
        lines.append(f"The match leaves out {share} of the target, about {place}: no robot can get near it.")
    if summary.overrun:
        names = listed([gap.robots[0] for gap in summary.overrun])
        t = min(gap.t for gap in summary.overrun)
        lines.append(f"A zone moved onto {names} while parked, which control cannot prevent (at {t:g} s).")
    if len(summary.out_of_service) == summary.robots:
        lines.append("Every robot was stopped or out of service at the end.")
    elif summary.out_of_service:
        names = listed(summary.out_of_service)
        lines.append(f"Out of service at the end: {names}. The match is that of the others.")
    if summary.infeasible_ticks:
        lines.append(
            f"A safety constraint had to give way on {summary.infeasible_ticks:,} of {summary.ticks:,} ticks."
        )
    if summary.started_in_zone:
        lines.append(
            f"Started in a zone, and judged from when clear of all zones: {listed(summary.started_in_zone)}."
        )
    lines += [f"Warning: {event.text}" for event in summary.events if event.kind == "warning"][:3]
    return lines
