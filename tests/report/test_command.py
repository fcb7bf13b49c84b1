from contextlib import closing

import pytest
from PIL import Image

from pages import made_up
from sparseswarm import load_run
from sparseswarm.recording import reader
from sparseswarm.recording.topics import part_path
from sparseswarm.recording.writer import Recorder
from sparseswarm.report import figures
from support.cli import call, write
from support.missions import circle, table
from theory.runs import record


@pytest.fixture
def crashed(tmp_path):
    """Parts only, the last of them cut, and no summary."""
    record(made_up(2, 1, 0.1, target=[circle([2, 1], 1, end=0.3)]).run, tmp_path)
    part = part_path(tmp_path, "plant")
    data = part.read_bytes()
    part.write_bytes(data[: data.index(b'{"t":0.6') + 30])
    part_path(tmp_path, "agent-r0").write_bytes(b"")
    return tmp_path


def test_a_crashed_run_gets_a_page_and_keeps_its_parts(crashed):
    parts = {path: path.read_bytes() for path in (crashed / "parts").iterdir()}
    for _ in range(2):
        assert call("report", crashed).exit_code == 0
        page = (crashed / "report.html").read_text()
        assert "<h2>Safe so far</h2>" in page
        assert "Incomplete: the recording ends at 0.5 s of 1 s." in page
    assert {path: path.read_bytes() for path in parts} == parts
    assert len(load_run(crashed / "run.mcap").times) == 6


def test_a_run_that_is_going_is_not_merged(crashed):
    with closing(Recorder(part_path(crashed, "coordinator"))):
        assert "still going" in call("report", crashed).output
    assert sorted(path.name for path in crashed.iterdir()) == ["parts", "report.html"]


@pytest.mark.parametrize("name", ["report.html", "run.gif"])
def test_a_users_file_is_not_replaced(crashed, name):
    (crashed / name).write_text("mine")
    result = call("report", crashed, "--gif")
    assert (result.exit_code, (crashed / name).read_text()) == (2, "mine")
    assert name in result.output


@pytest.mark.acceptance
def test_figures_and_the_animation_can_be_made_again(crashed, monkeypatch):
    monkeypatch.setattr(reader, "MAX_BYTES", 0)  # As for a long run, whose arrays stay on disk.
    assert call("report", crashed, "--gif", "--figures", "pdf").exit_code == 0
    names = {path.stem for path in (crashed / "figures").iterdir()}
    assert names == {"overview", "paths", "gaps", "match", "V", "h", "effort"}
    every = figures._figures
    monkeypatch.setattr(figures, "_figures", lambda evaluation: [next(every(evaluation))])
    for more in (["--gif", "--figures", "pdf"], []):
        assert call("report", crashed, "--figures", "png", *more).exit_code == 0
    assert (crashed / "figures/paths.pdf").read_bytes().startswith(b"%PDF")
    with Image.open(crashed / "run.gif") as animation, Image.open(crashed / "figures/paths.png") as picture:
        assert (animation.n_frames, picture.format) == (6, "PNG")


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "<b>"])
def test_a_name_that_a_spreadsheet_would_evaluate_is_refused(tmp_path, name):
    mission = write(tmp_path, table(robots={"positions": [[1, 1]], "names": [name]}))
    result = call("simulate", mission, "--out", tmp_path / "out")
    assert (result.exit_code, "cannot be a name" in result.output) == (2, True)
