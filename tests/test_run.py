"""A `Run`'s verdict, picture and folder, and `evaluate`, which makes one of any trajectories."""

import io
import json
import pickle
import re
import runpy
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from msgspec.structs import replace
from PIL import Image

from sparseswarm import ScenarioError, build_scenario, evaluate, load_run, load_scenario, simulate
from sparseswarm.world.world import World
from support.browser import chromium, visit  # noqa: F401
from support.cli import call, write
from support.missions import circle, scenario, table

PAIR = {"duration": 1.0, "dt": 0.1, "robots": {"positions": [[-1.5, -1], [1.5, -1]]}}
# Two robots of radius 0.1 swap sides on lines 0.15 m apart. They overlap only between two of the samples.
TIMES = [0.0, 0.5, 2.0, 2.25]
SWAP = [[[x, -1], [-x, -0.85]] for x in (-1.5, -0.75, 1.0, 1.5)]


@pytest.fixture(scope="module")
def swap():
    return evaluate(scenario(**PAIR), TIMES, SWAP)


@pytest.mark.parametrize("faults", [[], [{"kind": "kill", "who": "r0", "begin": 0.2}]])
def test_summary_and_save_give_what_the_command_writes(tmp_path, faults):
    mission = table(**PAIR, fault=faults)
    call(
        "simulate",
        write(tmp_path, mission | {"duration": 9}, "scenario.toml"),
        "--duration=1",
        "--out",
        tmp_path / "a",
    )
    written = json.loads((tmp_path / "a" / "summary.json").read_text())
    run = pickle.loads(pickle.dumps(simulate(build_scenario(mission))))
    assert bool(written["events"]) == bool(faults) and written["reached"] == 1.0
    assert run.summary() == written == load_run(tmp_path / "a").summary()

    run.save(tmp_path / "b")
    assert {path.name for path in (tmp_path / "b").iterdir()} == {"summary.json", "run.mcap", "report.html"}
    saved = load_run(tmp_path / "b")
    assert json.loads((tmp_path / "b" / "summary.json").read_text()) == written == saved.summary()
    for name in ("times", "positions", "measured", "velocities", "feasible", "parked", "absent"):
        np.testing.assert_array_equal(getattr(saved, name), getattr(run, name))
    with pytest.raises(ValueError, match=r"never overwritten\. Give a new folder"):
        run.save(tmp_path / "a")


@pytest.mark.parametrize("text", ["0", "-1", "nan", "inf", "1m"])
def test_a_duration_must_be_a_time(tmp_path, text):
    result = call("simulate", write(tmp_path, table()), "--duration", text)
    assert result.exit_code == 2 and "Give seconds above zero" in result.output


def test_evaluate_judges_a_simulated_run_as_simulate_does():
    run = simulate(scenario(**PAIR))
    assert evaluate(run.scenario, run.times, run.positions).summary() == run.summary() | {"mode": "evaluate"}


def test_evaluate_takes_any_times_and_finds_a_contact_between_two(swap, tmp_path):
    swap.save(tmp_path)
    for summary in (swap.summary(), load_run(tmp_path).summary()):
        assert (summary["safe"], summary["completed"], summary["reached"]) == (False, True, 2.25)
        assert summary["body_gap"] == {"metres": pytest.approx(-0.05), "t": 2.0, "robots": ["r0", "r1"]}
        assert summary["wall_gap"]["metres"] == pytest.approx(0.4) and summary["mean_path"] == 3
    np.testing.assert_allclose(swap.velocities[:, 0, 0], [1.5, 1.75 / 1.5, 2, 0])
    assert "trajectories from elsewhere" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("times", "positions", "message"),
    [
        ([0], SWAP[:1], "two or more times"),
        ([0, 1, 1, 2], SWAP, r"times\[2\] is 1.*later than"),
        ([0, np.nan, 1, 2], SWAP, r"times\[1\] is nan"),
        (np.add(TIMES, 1.7e9), SWAP, r"times - times\[0\]"),
        (TIMES, np.swapaxes(SWAP, 0, 1), r"shape \(2, 4, 2\).*\(4, 2, 2\)"),
        (TIMES, [*SWAP[:3], [[0, 0]]], "rows of equal length"),
        (TIMES, np.ma.masked_equal(SWAP, 1.0), "r0 cannot be judged at 2 s. Interpolate"),
    ],
)
def test_evaluate_names_the_remedy(times, positions, message):
    with pytest.raises(ValueError, match=message):
        evaluate(scenario(**PAIR), times, positions)


def test_plot_draws_the_run_up_to_a_time_on_the_given_axes(swap):
    def drawn(t):
        axes = Figure().subplots()
        axes.plot([0], [0], label="mine")
        assert swap.plot(axes, t) is axes and axes.get_legend() is None
        [paths] = [each.get_segments() for each in axes.collections if hasattr(each, "get_segments")][:1]
        return np.array(paths), [text.get_text() for text in axes.legend().get_texts()]

    paths, legend = drawn(0.5)
    np.testing.assert_array_equal(paths, np.swapaxes(SWAP[:2], 0, 1))
    assert legend == ["mine", "target", "zone", "start", "path", "robot"]
    assert drawn(None)[1] == [*legend, "worst contact"]
    with pytest.raises(ValueError, match=r"from 0 to 2\.25 s"):
        swap.plot(t=3)
    with pytest.raises(TypeError, match="t=SECONDS"):
        swap.plot(1.0)


def test_plot_makes_a_figure_that_pyplot_shows(swap):
    matplotlib.use("agg")
    from matplotlib import pyplot

    axes = swap.plot()
    assert axes.figure is pyplot.gcf() and axes.get_legend()
    assert all(axes.figure.bbox.contains(*corner) for corner in axes.get_tightbbox().corners())
    pyplot.close()


def test_a_notebook_shows_a_scenario_s_map():
    def zone_pixels(radius):
        png = scenario(zone=[circle([0, 0], radius)])._repr_png_()
        red, _, blue = np.array(Image.open(io.BytesIO(png)).convert("RGB"), int).T
        return (red > blue + 20).sum()

    assert zone_pixels(0.9) / zone_pixels(0.45) == pytest.approx(4, rel=0.15)


@pytest.mark.acceptance
def test_a_notebook_shows_a_run_s_player(swap, tmp_path, visit):  # noqa: F811
    (path := tmp_path / "cells.html").write_text(2 * swap._repr_html_(), encoding="utf-8")
    first, second = visit(path.as_uri()).frames[1:]
    assert "Not safe" in first.inner_text("#verdict") and first.is_hidden("#events")
    assert first.evaluate("document.documentElement.scrollHeight <= innerHeight")
    first.click("#play")
    first.wait_for_function("document.getElementById('scrubber').value == 2.25")
    assert second.input_value("#scrubber") == "2"


def test_targets_from_data_survive_a_recording(tmp_path):
    """Three quarters of each lie to the right of x = 0."""
    box = [-1, -0.5, 1, 0.5]
    targets = [
        {"kind": "grid", "bounds": box, "values": np.array([[1, 3]])},
        {"kind": "grid", "bounds": box, "values": lambda x, y: 1 + 2 * (x > 0)},
        {"kind": "points", "points": np.array([[-0.5, 0], [0.5, -0.3], [0.5, 0], [0.8, 0]]), "std": 0.1},
    ]
    evaluate(scenario(**PAIR, target=targets, zone=[]), TIMES, SWAP).save(tmp_path)
    loaded = load_run(tmp_path).scenario
    for target in loaded.targets:
        points, weights, *_ = World(replace(loaded, targets=(target,))).samples(0.0, 4000)
        assert weights[points[:, 0] > 0].sum() == pytest.approx(0.75, abs=0.02)


def test_a_scenario_with_no_target_is_for_a_user_s_controller(tmp_path):
    mission = table(**PAIR)
    del mission["target"]
    path = write(tmp_path, mission)
    for command in ("simulate", "run", "study"):
        result = call(command, path, "--out", tmp_path / "out")
        assert result.exit_code == 2 and "target: missing" in result.output
    assert not (tmp_path / "out").exists()
    with pytest.raises(ScenarioError, match=r"at least one \[\[target\]\]"):
        simulate(build_scenario(mission))
    result = call("check", path, "--plot", tmp_path / "map.png")
    assert result.exit_code == 0 and "only with --controller" in result.output
    summary = evaluate(build_scenario(mission), [0, 1], [SWAP[0], SWAP[1]]).summary()
    assert summary["safe"] and summary["match_ratio"] is summary["why_not_done"] is None


@pytest.mark.acceptance
def test_the_gallery_s_command_writes_a_page_with_a_run_s_own_figures(tmp_path):
    examples = Path(__file__).parents[1] / "examples"
    matplotlib.use("agg")
    runpy.run_path(str(examples / "make_gallery.py"))["main"](
        tmp_path, mission := examples / "six-robots.toml"
    )
    gap = simulate(load_scenario(mission)).summary()["zone_gap"]["metres"]
    page = (tmp_path / "guides" / "gallery.md").read_text()
    assert f"keep-out disc. The smallest gap is {gap:.2g} m" in page
    assert 5_000 < (tmp_path / "guides" / re.search(r"\]\((.*)\)", page)[1]).stat().st_size < 40_000
