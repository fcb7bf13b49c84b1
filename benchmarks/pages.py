"""The size of report.html, the time to make it, and with Chromium the time to open it and to draw a frame.

The runs are made up, since only their size matters here.
"""

import dataclasses
import math
import shutil
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from sparseswarm import Run, build_scenario
from sparseswarm.evaluation.evaluation import Evaluation
from sparseswarm.recording.reader import Recording
from sparseswarm.report.html_page import page_of
from sparseswarm.run import CellOutline
from sparseswarm.scenario.model import Mission, Shape

SCRUB = """() => {
    const began = performance.now();
    for (let n = 0; n < 20; n++) {
        seek((replay.last * n) / 19);
        view.canvas.getContext("2d").getImageData(0, 0, 1, 1);
    }
    return (performance.now() - began) / 20;
}"""


def made_up(count: int, duration: float, dt: float, obstacles: int = 0, **changes: object) -> Recording:
    """Robots a metre apart swing along x, beside a zone. Round obstacles of 20 vertices stand above them."""
    side = math.ceil(math.sqrt(count))
    random = np.random.default_rng(0)
    starts = np.indices((side, side)).reshape(2, -1).T[:count] + 1.0
    table = {
        "duration": duration,
        "dt": dt,
        "arena": {"bounds": [0, 0, 3 * side + 2, 2 * side + 2]},
        "robots": {"radius": 0.2, "max_speed": 1.0, "positions": starts},
        "target": [{"kind": "gaussian", "center": [1.5 * side, side / 2], "std": side / 4}],
        "zone": [{"kind": "circle", "center": [2.3 * side + 2, side / 2], "radius": side / 4}],
    }
    scenario = build_scenario(table | changes)
    if obstacles:
        rows = math.ceil(math.sqrt(obstacles))
        turn = np.linspace(0, 2 * np.pi, 20, endpoint=False)
        centres = np.indices((rows, rows)).reshape(2, -1).T[:obstacles] / rows * (3 * side, side - 1)
        disc = 0.3 * (side - 1) / rows * np.column_stack([np.cos(turn), np.sin(turn)])
        holes = centres[:, None] + (1, side + 2) + disc
        scenario = replace(scenario, arena=Shape((*scenario.arena.rings, *holes)))
    times = dt * np.arange(scenario.steps + 1)
    swing = np.outer(1 - np.cos(np.pi * times / times[-1]), (min(side / 2, duration / 4), 0))
    positions = starts + swing[:, None] + 0.01 * random.standard_normal((len(times), count, 2))
    measured = positions + 0.05
    velocities = np.gradient(positions, dt, axis=0)
    flags = np.zeros((2, len(times), count), bool)
    run = Run(scenario, 0, times, positions, measured, velocities, np.ones(len(times), bool), *flags)
    return Recording(Mission(scenario, 0, "simulate"), run, [], [], random.random((len(times), 2)) * dt / 2)


def with_cells(recording: Recording, period: float) -> Recording:
    """Each robot has a disc about it for a cell, which changes every `period` seconds."""
    run = recording.run
    turn = np.linspace(0, -2 * np.pi, 16, endpoint=False)
    disc = 0.45 * np.column_stack([np.cos(turn), np.sin(turn)])
    cells = [
        CellOutline(float(run.times[tick]), robot, (disc + np.array([x, y]),), (x, y))
        for tick in range(0, len(run.times), round(period / run.scenario.dt))
        for robot, (x, y) in enumerate(run.positions[tick].tolist())
    ]
    return recording._replace(run=dataclasses.replace(run, _cells=cells))


def in_chromium(page: str) -> str:
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        (path := Path(folder, "report.html")).write_text(page, encoding="utf-8")
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        began = time.perf_counter()
        tab.goto(path.as_uri())
        return f", opens in {time.perf_counter() - began:.1f} s, {tab.evaluate(SCRUB):.0f} ms a frame"


def main() -> None:
    cases = {
        "6 robots, 10 s": lambda: made_up(6, 10, 0.02),
        "300 robots, 60 s, with cells": lambda: with_cells(made_up(300, 60, 0.05), 0.5),
        "1,000 robots, 60 s": lambda: made_up(1000, 60, 0.02),
        "10,000 robots, 10 s": lambda: made_up(10_000, 10, 0.05),
        "20 robots, an hour": lambda: made_up(20, 3600, 0.05),
        "20 robots, a map of 200,000 vertices": lambda: made_up(20, 10, 0.05, 10_000),
    }
    page_of(Evaluation(made_up(2, 1, 0.1)))  # Loads the kernels.
    for name, make in cases.items():
        recording = make()
        began = time.process_time()
        evaluation = Evaluation(recording)
        between = time.process_time()
        page = page_of(evaluation)
        times = f"judged in {between - began:.1f} s, page in {time.process_time() - between:.1f} s"
        shown = in_chromium(page) if shutil.which("chromium") and find_spec("playwright") else ""
        print(f"{name}: {len(page.encode()) / 1e6:.1f} MB, {times}{shown}", flush=True)


if __name__ == "__main__":
    main()
