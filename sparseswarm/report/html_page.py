"""`report.html`: one file that needs nothing else. Its words are in the markup, and read without scripts."""

from collections.abc import Iterator
from html import escape
from string import Template
from typing import Any

import msgspec
import numpy as np

from sparseswarm._util.arrays import to_builtin
from sparseswarm._util.formatting import counted, metres
from sparseswarm.evaluation.evaluation import Evaluation
from sparseswarm.evaluation.summary import Summary, account, headline, remarks
from sparseswarm.evaluation.time_series import Chart, kernel_note
from sparseswarm.recording.topics import Event
from sparseswarm.report.output_files import MARK
from sparseswarm.report.player_frames import Span, cells_of, frames_of, marks_of
from sparseswarm.viz.scene_json import scene_json
from sparseswarm.viz.web_assets import asset, shared_style, view_script

MODES = {
    "simulate": "simulated",
    "lockstep": "simulated in lockstep",
    "realtime": "simulated in real time",
    "virtual": "simulated with faults",
    "hardware": "on hardware",
    "evaluate": "trajectories from elsewhere",
}
SIGNS = {"": "✓", "caution": "!", "danger": "✕"}  # By the verdict's tone.
MAX_TEXT = 400  # Characters of one event.
CELLS_NOTE = "The part of the target that each robot has worked out for itself, with a dot at its goal."


def page_of(evaluation: Evaluation, player_only: bool = False) -> str:
    """With `player_only`, the page shows just the verdict and the player, and fills its frame."""
    summary = evaluation.summary
    run = evaluation.run
    scene = scene_json(run.scenario)
    marks = marks_of(run, evaluation.closest)
    charts = [] if player_only else evaluation.charts
    lines = [] if player_only else _remarks(evaluation, scene["tolerance"])
    styles = ["report.css", "player-only.css"] if player_only else ["report.css"]
    worst = min(summary.gaps, key=lambda gap: gap.metres, default=None)
    data = {
        "stage": scene,
        "dt": run.scenario.dt,
        "speed": run.scenario.robots.max_speed,
        "opening": worst.t if worst and summary.contact else summary.reached,
        "frames": frames_of(run, evaluation.closest, [gap.t for gap in summary.gaps[:20]]),
        "cells": cells_of(run),
        "charts": [_chart(chart) for chart in charts],
        "marks": marks,
        "events": np.unique(np.round([event.t for event in evaluation.recording.events], 2))[:20_000],
    }
    text = msgspec.json.encode(data, enc_hook=to_builtin).decode()
    badges = [counted(summary.robots, "robot"), MODES.get(summary.mode, summary.mode)]
    if controller := evaluation.recording.mission.controller:
        badges.append(f"controller {controller}")
    elif _is_ours(evaluation):
        badges += [run.scenario.control.method.upper(), f"{run.scenario.control.profile} profile"]
    if summary.mode not in ("hardware", "evaluate"):
        badges.append(f"seed {summary.seed}")
    tone = "danger" if not summary.safe else "caution" if summary.why_not_done else ""
    sentence = account(summary)
    notes = [(chart.title, chart.note) for chart in charts]
    notes.append(("Density, in the player", f"{kernel_note(scene['kernel'])} It is for the eye alone."))
    if run._cells:
        notes.append(("Own cells, in the player", CELLS_NOTE))
    return Template(asset("report.html", package=__package__)).substitute(
        mark=MARK,
        name=escape(summary.scenario),
        badges=escape(" · ".join(badges)),
        tone=tone,
        sign=SIGNS[tone],
        word=headline(summary),
        sentence=escape(sentence[0].upper() + sentence[1:]),
        tiles="".join([*_gap_tiles(summary), _match_tile(summary)]),
        notices="".join(_tag("p", f"notice {kind}", escape(text)) for kind, text in _notices(summary)),
        remarks="".join(_tag("li", "", escape(text)) for text in lines),
        notes="".join(_tag("dt", "", title) + _tag("dd", "", note) for title, note in notes),
        events=_events(evaluation, marks["faults"]),
        version=escape(summary.version),
        style=shared_style() + asset(*styles, package=__package__),
        script=view_script()
        + asset("replay.js", "chart.js", "timeline.js", "report.js", package=__package__),
        data=text.replace("<", "\\u003c"),  # No text can then end the script, or open a comment.
    )


def _is_ours(evaluation: Evaluation) -> bool:
    """Whether the built-in controller drove the robots."""
    mission = evaluation.recording.mission
    return not mission.controller and mission.mode != "evaluate"


def _chart(chart: Chart) -> dict[str, Any]:
    lines = [line._replace(times=line.times.round(6))._asdict() for line in chart.lines]
    return chart._asdict() | {"lines": lines}


def _gap_tiles(summary: Summary) -> Iterator[str]:
    zone_gaps = filter(None, [summary.zone_gap, *summary.overrun])
    for other, gap, otherwise in (
        ("robot", summary.body_gap, "There is one robot"),
        ("zone", min(zone_gaps, key=lambda gap: gap.metres, default=None), "There was no zone"),
        ("wall", summary.wall_gap, "There was no wall"),
    ):
        title = f"Smallest gap to a {other}"
        if not gap:
            yield _tile(title, "–", otherwise)
            continue
        figure = metres(abs(gap.metres))
        detail = f"{' and '.join(gap.robots)} at {gap.t:g} s"
        if gap.metres > 0:
            yield _tile(title, figure, detail, "", gap.t, gap.robots[0])
        else:
            yield _tile(title, "Contact", f"{figure} deep, {detail}", "danger", gap.t, gap.robots[0])


def _match_tile(summary: Summary) -> str:
    title = "Target match (1 is best)"
    ratio = summary.match_ratio
    end = summary.reached
    if ratio is None:
        return _tile(title, "–", "It cannot be judged at the end")
    if (since := summary.matched_at) is None:
        return _tile(title, f"{ratio:.2f}", f"Not matched at {end:g} s", "caution", end)
    return _tile(title, f"{ratio:.2f}", f"Matched by {since:g} s", "", since)


def _tile(
    title: str, figure: str, detail: str, tone: str = "", t: float | None = None, robot: str = ""
) -> str:
    inner = (
        _tag("span", "muted", title) + _tag("b", "", escape(figure)) + _tag("small", "muted", escape(detail))
    )
    return _tag("div", "tile", inner) if t is None else _jump(f"tile {tone}", inner, t, robot)


def _notices(summary: Summary) -> Iterator[tuple[str, str]]:
    if not summary.completed:
        span = f"{summary.reached:g} s of {summary.duration:g} s"
        yield "caution", f"Incomplete: the recording ends at {span}. Nothing after that is judged."
    if not summary.armed:
        yield "caution", "Dry run: the robots were not armed, and no command reached them."
    if summary.mode == "hardware":
        yield "", "On hardware: positions and gaps are the tracker's, and only as true as it is."


def _remarks(evaluation: Evaluation, tolerance: float) -> list[str]:
    summary = evaluation.summary
    lines = [*remarks(summary), f"A robot travelled {metres(summary.mean_path)} on average."]
    if summary.safe and not summary.infeasible_ticks and _is_ours(evaluation):
        lines.append(f"Every safety constraint held on all {counted(summary.ticks, 'tick')}.")
    if dropped := [f"{reason} {count:,}" for reason, count in summary.dropped_messages.items()]:
        lines.append(f"Messages dropped: {', '.join(dropped)}.")
    if missing := [key for key in "Vh" if all(chart.key != key for chart in evaluation.charts)]:
        lines.append(f"Too costly to plot for this swarm: {' and '.join(missing)}. See `export --measures`.")
    if tolerance:
        lines.append(f"Outlines are drawn to within about {metres(tolerance)}. Gaps use the whole map.")
    return lines


def _events(evaluation: Evaluation, faults: list[Span]) -> str:
    rows = []
    planned = [
        Event(begin, "scenario", "fault", f"Fault: {text}{f', until {end:g} s' if end > begin else ''}.")
        for begin, end, text in faults
    ]
    for event in sorted([*planned, *evaluation.summary.events], key=lambda event: event.t):
        text = event.text if len(event.text) <= MAX_TEXT else event.text[:MAX_TEXT] + "…"
        cells = (f"{event.t:.2f} s", event.source[:MAX_TEXT], text)
        inner = "".join(_tag("span", "", escape(cell)) for cell in cells)
        rows.append(_tag("li", "", _jump("event", inner, event.t, event.source.removeprefix("agent-"))))
    if more := len(evaluation.recording.events) - len(evaluation.summary.events):
        rows.append(_tag("li", "muted", f"{more:,} more are in run.mcap."))
    return "".join(rows) or _tag("li", "muted", "There were none.")


def _jump(classes: str, inner: str, t: float, robot: str) -> str:
    """A button that takes the player to a moment, and picks out a robot."""
    return (
        f'<button type="button" class="{classes}" data-t="{t}" data-robot="{escape(robot)}">{inner}</button>'
    )


def _tag(name: str, classes: str, inner: str) -> str:
    return f'<{name} class="{classes}">{inner}</{name}>' if classes else f"<{name}>{inner}</{name}>"
