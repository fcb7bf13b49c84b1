"""The verdict on a run, for `summary.json` and in plain words."""

from collections import Counter
from importlib.metadata import version

import numpy as np
from msgspec import Struct

from sparseswarm.arrays import Floats
from sparseswarm.recording.reader import Recording
from sparseswarm.recording.topics import Event
from sparseswarm.simulation.gaps import Gaps
from sparseswarm.simulation.match import match_of
from sparseswarm.simulation.overrun import overrun_while_parked
from sparseswarm.words import listed
from sparseswarm.world.hazards import zone_distances
from sparseswarm.world.world import World

FORMAT = 1
GOOD_MATCH = 1.15
MOST_EVENTS = 1000  # The recording has them all.


class Gap(Struct):
    """The smallest gap of one kind."""

    metres: float
    t: float
    robots: list[str]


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
    ticks: int
    infeasible_ticks: int
    mean_path: float
    started_in_zone: list[str]
    out_of_service: list[str]
    overrun: list[Gap]
    changes: dict[str, int]
    dropped_messages: dict[str, int]
    events: list[Event]


def summarise(recording: Recording, gaps: Gaps) -> Summary:
    mission, run, events, health, _ = recording
    scenario, names, world = run.scenario, run.scenario.robots.names, World(run.scenario)

    def smallest(values: Floats, paired: bool = False) -> Gap | None:
        tick, robot = np.unravel_index(values.argmin(), values.shape)
        robots = sorted([robot, gaps.nearest[tick, robot]]) if paired else [robot]
        metres = float(values[tick, robot])
        return Gap(metres, float(run.times[tick]), [names[n] for n in robots]) if metres < np.inf else None

    helpless, robots = overrun_while_parked(run, gaps), np.arange(scenario.count)
    avoidable = np.where(helpless, np.inf, gaps.zone)
    smallests = smallest(gaps.body, paired=True), smallest(avoidable), smallest(gaps.wall)
    overrun = [
        smallest(np.where(helpless & (robots == n), gaps.zone, np.inf)) for n in robots[helpless.any(axis=0)]
    ]
    match = match_of(world, run.positions[-1, run.serving], float(run.times[-1]))
    return Summary(
        format=FORMAT,
        version=version("sparseswarm"),
        scenario=scenario.name,
        mode=mission.mode,
        armed=mission.armed,
        seed=mission.seed,
        robots=scenario.count,
        duration=scenario.duration,
        reached=float(run.times[-1]),
        completed=recording.complete,
        safe=not overrun and all(gap is None or gap.metres > 0 for gap in smallests),
        body_gap=smallests[0],
        zone_gap=smallests[1],
        wall_gap=smallests[2],
        match_ratio=match.ratio if match else None,
        match_distance=match.distance if match else None,
        ticks=len(run.times),
        infeasible_ticks=int((~run.feasible).sum()),
        mean_path=float(np.linalg.norm(np.diff(run.positions, axis=0), axis=2).sum(axis=0).mean()),
        started_in_zone=[
            names[n]
            for n in np.flatnonzero(
                zone_distances(world.hazards, run.positions[0], 0.0) <= scenario.robots.radius
            )
        ],
        out_of_service=[names[n] for n in robots[run.absent[-1]]],
        overrun=list(filter(None, overrun)),
        changes=Counter(event.kind for event in events),
        dropped_messages=sum((Counter(report.dropped) for report in health), Counter()),
        events=events[:MOST_EVENTS],
    )


def verdict(summary: Summary) -> str:
    robots = counted(summary.robots, "robot")
    span = (
        f"{summary.reached:g} s"
        if summary.completed
        else f"the first {summary.reached:g} s of {summary.duration:g} s"
    )
    ran = "ran" if summary.armed else "stood unarmed"
    if summary.safe:
        return f"{'Safe' if summary.armed else 'Dry run'}: {robots} {ran} for {span} and touched nothing."
    return f"NOT SAFE: there was contact while {robots} {ran} for {span}."


def headline(summary: Summary) -> str:
    if not summary.safe:
        return "Not safe"
    return "Dry run" if not summary.armed else "Safe" if summary.completed else "Safe so far"


def findings(summary: Summary) -> list[str]:
    lines = ["Positions and gaps are the tracker's."] if summary.mode == "hardware" else []
    for gap, other in ((summary.body_gap, ""), (summary.zone_gap, "a zone"), (summary.wall_gap, "a wall")):
        if gap:
            who = " and ".join([*gap.robots, other] if other else gap.robots)
            kind = f"to {other}" if other else "between robots"
            size = (
                f"Smallest gap {kind}: {metres(gap.metres)}"
                if gap.metres > 0
                else f"Contact, {metres(-gap.metres)} deep"
            )
            lines.append(f"{size} ({who}, at {gap.t:g} s).")
    if (ratio := summary.match_ratio) is not None:
        outcome = (
            "The swarm matches its target" if ratio <= GOOD_MATCH else "The swarm does not match its target"
        )
        lines.append(f"{outcome}: ratio {ratio:.2f}, where 1 is the best placement found.")
    lines += remarks(summary)
    if changes := [f"{kind} {count:,}" for kind, count in summary.changes.items() if kind != "warning"]:
        lines.append(f"Changes of state, told in summary.json: {', '.join(changes)}.")
    return lines


def remarks(summary: Summary) -> list[str]:
    """What a reader should know beside the gaps and the match."""
    lines = []
    if summary.overrun:
        names, t = listed([gap.robots[0] for gap in summary.overrun]), min(gap.t for gap in summary.overrun)
        lines.append(f"A zone moved onto {names} while parked, which control cannot prevent (at {t:g} s).")
    if summary.out_of_service:
        rest = "" if len(summary.out_of_service) == summary.robots else " The match is that of the others."
        lines.append(f"Out of service at the end: {listed(summary.out_of_service)}.{rest}")
    if summary.infeasible_ticks:
        lines.append(
            f"A safety constraint had to give way on {summary.infeasible_ticks} of {summary.ticks} ticks."
        )
    if summary.started_in_zone:
        lines.append(
            f"Started in a zone, and judged from when clear of all zones: {listed(summary.started_in_zone)}."
        )
    lines += [event.text for event in summary.events if event.kind == "warning"][:3]
    return lines


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def metres(length: float) -> str:
    return f"{length:.3g} m" if length < 999.5 else f"{length:,.0f} m"
