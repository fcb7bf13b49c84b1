import base64
import json
import re

import numpy as np
import pytest
from msgspec.structs import replace

from pages import made_up
from sparseswarm.evaluation import lyapunov_barrier, time_series
from sparseswarm.evaluation.evaluation import Evaluation
from sparseswarm.report import player_frames
from sparseswarm.report.html_page import page_of
from sparseswarm.scenario.model import Shape
from sparseswarm.theory import measures_of
from sparseswarm.viz import scene_json
from sparseswarm.world import simplify_outlines
from support.missions import circle

# With no target at the end, the slow search for the best match is spared.
GONE = [circle([2, 1], 1, end=0.5)]


def data_of(page):
    return json.loads(re.search(r'<script id="data" type="application/json">(.*?)</script>', page)[1])


def test_thinning_hides_no_contact_and_no_minimum(monkeypatch):
    monkeypatch.setattr(player_frames, "MAX_FRAMES", 12)
    monkeypatch.setattr(time_series, "BINS", 5)
    monkeypatch.setattr(lyapunov_barrier, "H_WORK", 100)
    run = (recording := made_up(4, 20, 0.05, target=GONE)).run
    run.positions[137, 0] = run.positions[137, 1] - (0, 0.1)  # Each of these lasts one tick.
    run.positions[141, 2] = run.positions[141, 3] - (0, 0.3)
    run.positions[263, 3] = 6.5, 1.0  # The zone is about (6.6, 1).
    run.feasible[77], recording.timing[311] = False, 9.0
    data = data_of(page_of(Evaluation(recording)))

    times = np.frombuffer(base64.b64decode(data["frames"]["times"]))
    states = np.frombuffer(base64.b64decode(data["frames"]["states"]), np.uint8).reshape(-1, 4)
    assert len(times) <= 12
    assert {run.times[137], run.times[263]} <= set(times)
    assert (states[np.searchsorted(times, run.times[141]), 2:] == player_frames.CONTACT).all()
    for kind, ticks in (("contact", (137, 141, 263)), ("infeasible", (77,))):
        assert all(any(a <= run.times[n] <= b for a, b, _ in data["marks"][kind]) for n in ticks)
    lines = {chart["key"]: [line["values"] for line in chart["lines"]] for chart in data["charts"]}
    assert all(len(values) <= 12 for values in lines["gaps"])
    assert [min(values) for values in lines["gaps"][:2]] == pytest.approx(
        [0.1 - 0.4, 0.1 - 0.5 - 0.2], abs=2e-3
    )
    assert min(lines["h"][0]) == pytest.approx(measures_of(run, margin=False).h.min())
    assert max(lines["timing"][0]) == 9000


def test_the_plots_of_v_and_h_are_the_papers_measures():
    recording = made_up(4, 2, 0.1, target=GONE, zone=[circle([3, 2], 0.4, velocity=[-0.1, 0])])
    lines = {chart.key: chart.lines[0].values for chart in Evaluation(recording).charts}
    expected = measures_of(recording.run, margin=False)
    assert np.ptp(expected.h) > 0
    np.testing.assert_allclose([lines["V"], lines["h"]], [expected.V, expected.h], rtol=1e-6)


def test_a_detailed_map_is_thinned_and_loses_no_obstacle(monkeypatch):
    monkeypatch.setattr(scene_json, "MAX_VERTICES", 600)
    monkeypatch.setattr(simplify_outlines, "COARSE_VERTICES", 300)
    scenario = made_up(9, 1, 0.1, obstacles=100).run.scenario
    drawn = scene_json.scene_json(scenario)
    assert sum(map(len, drawn["arena"])) <= 600
    assert len(drawn["arena"]) == 101
    np.testing.assert_array_equal(simplify_outlines.coarse(scenario).arena.bounds, scenario.arena.bounds)


@pytest.mark.acceptance
def test_a_map_of_a_million_vertices_takes_a_few_megabytes():
    scenario, turn = made_up(9, 1, 0.1).run.scenario, np.linspace(0, -2 * np.pi, 10**6, endpoint=False)
    coast = (20 + np.sin(3000 * turn))[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])
    assert len(json.dumps(scene_json.scene_json(replace(scenario, arena=Shape((coast,)))))) < 4e6


def test_hardware_and_a_dry_run_are_said_to_be_so():
    recording = made_up(1, 1, 0.1, target=GONE)
    assert "tracker" not in page_of(Evaluation(recording)).partition('<script id="data"')[0]
    page = page_of(
        Evaluation(recording._replace(mission=replace(recording.mission, mode="hardware", armed=False)))
    )
    assert "<h2>Dry run</h2>" in page
    assert "On hardware: positions and gaps are the tracker" in page
