"""What a study keeps and says, with its runs made in this process."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from sparseswarm import simulate
from sparseswarm.run import Run
from sparseswarm.study.confidence_intervals import mean_interval, rate_interval
from sparseswarm.study.csv_tables import add_csv
from sparseswarm.study.parameter_sweep import Axis, Variant
from sparseswarm.study.plots import curves_figure, summary_figure
from sparseswarm.study.results_folder import Folder, locked_folder
from sparseswarm.study.run_journal import Journal
from sparseswarm.study.run_outcome import breached, outcome_of
from sparseswarm.study.runner import Sample, Study
from sparseswarm.study.workers import Workers
from support.cli import call, write
from support.missions import scenario, table

MISSION = table(duration=0.2, seed=7, robots={"positions": [[-1.0, 1.0]]}, control={"guidance": False})


@pytest.fixture
def study(tmp_path, monkeypatch):
    """The command, without its processes and plots. It lists the seeds that it runs."""

    @contextmanager
    def workers(_):
        with ThreadPoolExecutor(1) as pool:
            yield Workers(lambda *job: run.seeds.append(job[2]) or pool.submit(*job), lambda: 1)

    def run(*arguments, mission=MISSION):
        return call("study", write(tmp_path, mission), "--seeds", 3, "--out", tmp_path / "out", *arguments)

    run.seeds = []
    monkeypatch.setattr("sparseswarm.cli.study_progress.local_workers", workers)
    monkeypatch.setattr("sparseswarm.study.plots.add_plots", lambda *_: None)
    return run


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_tables_hold_what_simulate_gives(study, tmp_path):
    assert study("--vary", "zone[0].radius=0.1,1.2").exit_code == 3  # The second holds the robot.
    runs, summary = rows(tmp_path / "out" / "runs.csv"), rows(tmp_path / "out" / "summary.csv")
    assert [(row["zone[0].radius"], row["seed"], row["unsafe"]) for row in runs] == [
        (radius, seed, unsafe) for radius, unsafe in (("0.1", "0"), ("1.2", "1")) for seed in "789"
    ]
    path = write(tmp_path, MISSION | {"zone": [MISSION["zone"][0] | {"radius": 0.1}]}, "one.toml")
    call("simulate", path, "--seed", 8, "--out", tmp_path / "one")
    alone = json.loads((tmp_path / "one" / "summary.json").read_text())
    assert float(runs[1]["zone_gap"]) == alone["zone_gap"]["metres"]
    assert float(runs[1]["match_ratio"]) == pytest.approx(alone["match_ratio"], rel=1e-12)
    assert runs[1]["body_gap"] == ""
    gap = next(row for row in summary if row["measure"] == "zone_gap")
    assert float(gap["mean"]) == pytest.approx(np.mean([float(row["zone_gap"]) for row in runs[:3]]))
    assert float(gap["low"]) < float(gap["mean"]) < float(gap["high"])


def test_a_torn_journal_resumes_to_the_same_tables(study, tmp_path):
    out = tmp_path / "out"
    assert study().exit_code == 0
    before = contents(out)
    for path in out.glob("*.csv"):
        path.unlink()
    *whole, last = before["journal.jsonl"].splitlines(keepends=True)
    (out / "journal.jsonl").write_bytes(b"".join(whole) + last[:500])
    study.seeds.clear()
    assert "2 of 3 runs are done" in study().output
    assert study.seeds == [json.loads(last)["seed"]]
    assert contents(out) | {"journal.jsonl": None} == before | {"journal.jsonl": None}
    assert len(Journal(Folder(out)).outcomes) == 3


def test_nothing_in_a_folder_is_ever_replaced(study, tmp_path):
    out = tmp_path / "out"
    study()
    (out / "summary.csv").write_text("my notes")
    before = contents(out)
    assert study().exit_code == 0
    for other in (study("--seeds", 4), study("--vary", "dt=0.1"), study(mission=MISSION | {"dt": 0.1})):
        assert other.exit_code == 2
        assert "a different study" in other.output
    assert contents(out) == before
    (out / "study.json").write_text('{"format": 2, "version": "9.0"}')
    assert "a later format. Upgrade sparseswarm to 9.0" in study().output
    (out / "study.json").unlink()
    assert "not empty" in study().output


def test_another_version_reads_a_study_and_never_adds_to_it(study, tmp_path):
    out = tmp_path / "out"
    study()
    manifest = json.loads((out / "study.json").read_text())
    (out / "study.json").write_text(json.dumps(manifest | {"version": "0.0.1"}))
    study.seeds.clear()
    assert "from runs of sparseswarm 0.0.1" in study().output
    (out / "journal.jsonl").write_text((out / "journal.jsonl").read_text().partition("\n")[2])
    before, result = contents(out), study()
    assert (result.exit_code, study.seeds, contents(out)) == (2, [], before)
    assert "an unfinished study by sparseswarm 0.0.1" in result.output


@pytest.mark.parametrize(
    ("name", "old", "new"), [("starts.csv", "1,1", "1,0"), ("map.pgm", "255\n0", "255\n255")]
)
def test_a_changed_data_file_makes_a_different_study(study, tmp_path, name, old, new):
    keys = "image: map.pgm, resolution: 2, origin: [-2, -2, 0], negate: 0, free_thresh: 0, occupied_thresh: 1"
    files = {"starts.csv": "x,y\n1,1", "map.yaml": f"{{{keys}}}", "map.pgm": "P2 2 2 255\n0 255 255 255"}
    mission = MISSION | {
        "arena": {"map": "map.yaml"},
        "robots": {"radius": 0.1, "max_speed": 1, "path": "starts.csv"},
    }
    for each, text in files.items():
        (tmp_path / each).write_text(text)
    assert study(mission=mission).exit_code == 0
    (tmp_path / name).write_text(files[name].replace(old, new))
    assert "a different study" in study(mission=mission).output


def test_two_studies_cannot_share_a_folder(study, tmp_path):
    with locked_folder(tmp_path / "out", {}):
        assert "is running there" in study().output


def test_a_failed_run_is_named_and_not_kept(study, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(
            "sparseswarm.study.run_outcome.simulate", lambda *job: simulate(*job[: 2 * (job[1] != 9)])
        )
        result = study("--vary", "dt=0.1")
    assert result.exit_code == 1
    assert "with dt=0.1, seed 9: the run failed" in result.output
    assert study("--vary", "dt=0.1").exit_code == 0


def test_safety_is_judged_at_the_true_positions():
    mission = scenario(duration=0.04, robots={"positions": [[1.0, 1.0]]})
    clear, inside = np.tile([1.0, 1.0], (3, 1, 1)), np.array([[[1.0, 1.0]], [[-0.5, 0.5]], [[1.0, 1.0]]])
    for true, measured, unsafe in ((clear, inside, 0), (inside, clear, 1)):
        values = outcome_of(
            Run(
                mission,
                0,
                np.arange(3) * 0.02,
                true,
                measured,
                0 * true,
                np.ones(3, bool),
                *np.zeros((2, 3, 1), bool),
            )
        )
        assert [values.values[name] for name in ("unsafe", "contact", "breach")] == [unsafe] * 3


@pytest.mark.parametrize(
    ("h", "expected"), [([1, 0, 1], False), ([1, -1, 1], True), ([-1, 1, 1], False), ([-1, -1], True)]
)
def test_a_start_below_zero_is_no_breach_if_the_swarm_gets_out(h, expected):
    assert breached(np.array(h)) == expected


def test_no_events_still_leave_an_upper_bound():
    assert rate_interval(np.zeros(100)) == pytest.approx([0, 0, 1 - 0.025 ** (1 / 100)])


def test_the_interval_covers_the_mean_as_often_as_it_says():
    _, low, high = mean_interval(np.random.default_rng(0).normal(2, 3, (4, 20_000)))
    assert ((low < 2) & (high > 2)).mean() == pytest.approx(0.95, abs=0.005)


def test_the_offline_commands_need_nothing_that_macos_lacks(study, tmp_path, monkeypatch):
    for name in ("sched_getaffinity", "sched_setaffinity", "fdatasync", "posix_fadvise", "pipe2", "getxattr"):
        monkeypatch.delattr(f"os.{name}", raising=False)
    assert study().exit_code == 0
    mission, run = tmp_path / "mission.toml", tmp_path / "run"
    for command in (("check", mission), ("simulate", mission, "--out", run), ("report", run)):
        assert call(*command).exit_code == 0


def test_text_stays_text_in_a_table(tmp_path):
    texts = ["=1+1", "@x", "-x.csv", "-0.5", 'a,"b"\nc']
    add_csv(Folder(tmp_path), "table.csv", ["text"], ([text] for text in texts))
    assert [row["text"] for row in rows(tmp_path / "table.csv")] == ["'=1+1", "'@x", "'-x.csv", *texts[3:]]


def test_text_stays_text_in_a_plot():
    mission, text = scenario(duration=0.04, robots={"positions": [[1.0, 1.0]]}), r"_$\bad{$"
    outcome = outcome_of(simulate(mission))
    variant = Variant((text,), "", mission, b"")
    sample = Sample(
        variant, *({k: v[None] for k, v in part.items()} for part in (outcome.values, outcome.curves))
    )
    study = Study([Axis.over("path", [text, "b"])], [variant] * 2, 1)
    for draw in (summary_figure, curves_figure):
        figure = draw(study, [sample] * 2)
        FigureCanvasAgg(figure).draw()  # As mathematics, the text would raise.
    assert "bad{" in figure.legends[0].get_texts()[0].get_text()


def test_a_robot_out_of_service_is_left_out_of_the_match():
    robots, dead = {"positions": [[-1.5, -1.5], [0.5, -1.0]]}, {"kind": "kill", "who": "r0"}
    run = simulate(scenario(robots=robots, dt=0.1, duration=4, fault=[dead]))
    assert outcome_of(run).values["match_ratio"] == pytest.approx(1, abs=0.05)
