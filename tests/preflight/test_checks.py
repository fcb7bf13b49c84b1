"""`check` names what cannot work."""

import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from sparseswarm import load_scenario
from sparseswarm.preflight.checks import preflight_checks
from support.cli import call, write
from support.missions import box, circle, gaussian, table

EXAMPLES = Path(__file__).parents[2] / "examples"


def walled(gap, **changes):
    zones = [box(-0.02, -3, 0.02, 0.5), box(-0.02, 0.5 + gap, 0.02, 3)]
    return {
        "robots": {"positions": [[-1, 0], [-1, 1]]},
        "zone": zones,
        "target": [circle([1, 0], 0.9)],
    } | changes


@pytest.mark.parametrize(
    ("changes", "code", "message"),
    [
        ({"robots": {"positions": [[0, 5]]}}, 2, "outside the arena"),
        ({"robots": {"positions": [[1, 1], [1, 1.1]]}}, 2, "overlap"),
        (
            {"target": [circle([-0.5, 0.5], 0.3)]},
            2,
            r"target\[0\]: has no reachable mass: all of it is in a zone",
        ),
        (walled(0), 2, "has no reachable mass: walls or zones shut it off"),
        (walled(0.15), 2, r"gap of about 0\.1[456]\d* m at \(.*, 0\.57\d*\) is too narrow"),
        (walled(0.26), 0, r"Warning: .*gap of about 0\.2[567]\d* m .* too narrow"),
        (walled(0, target=[box(-2, -2, 2, 2)]), 0, r"Warning: .*\d\d% of it is out of reach"),
        ({"target": [circle([1, 0], 0.1)]}, 0, "Warning: .*too small for the bodies"),
        (
            {"zone": [circle([-4, 0], 1, velocity=[0.7, 0], growth=0.4)]},
            0,
            r"Warning: .*zone\[0\]: is faster",
        ),
        ({"zone": [circle([0.5, -0.5], 1, end=99)], "target": [circle([0.5, -0.5], 0.5)]}, 2, "in a zone"),
        (walled(0, zone=[box(-0.02, -3, 0.02, 3, end=99)]), 2, "shut it off"),
        (walled(0, zone=[box(-0.02, -3, 0.02, 3, end=2)]), 0, r"The mission can run\."),
        ({"zone": [circle([1.5, 1.5], 2, begin=0.5)]}, 0, "Warning: .*appears on a start"),
        ({"zone": [circle([0, 0], 0.1, growth=0.5)]}, 0, "Warning: .*cover the whole arena"),
        ({"zone": [box(0, 0, 0.002, 0.001)]}, 0, "Warning: .*only 0.002 m across"),
        ({"target": [circle([0, -1], 1, velocity=[2, 0])]}, 0, "Warning: .*cannot keep up"),
        ({"target": [circle([0, -1], 1, end=5)]}, 0, "Warning: .*none is left"),
        ({"target": [circle([0, -1], 1, begin=9.9)]}, 0, "Warning: .*s away"),
        ({"arena": {"origin": [1.5, -0.5]}, "zone": [circle([1.501, -0.502], 0.1)]}, 0, "looks like degrees"),
        ({"zone": [circle([400, 0], 1)]}, 0, "Warning: .*never touches the arena"),
        ({"zone": [circle([0, 0], 1, begin=60)]}, 0, "Warning: .*begins after"),
        ({"zone": [circle([1.5, 1.5], 0.3)]}, 0, r"Warning: .*1 start in a zone \(r2\)"),
        ({"robots": {"positions": [[1, 1], [1, 1.22]]}}, 0, "Warning: .*2 starts within the margin"),
        ({"control": {"kernel_std": 0.02, "spacing": 0.1}}, 0, "Warning: .*cannot resolve the kernel"),
        (
            {"robots": {"positions": [[-1.5, 1.5]]}, "target": [gaussian([1, -1], 0.1)], "duration": 1},
            0,
            "s away",
        ),
    ],
)
def test_check_names_the_trouble(tmp_path, changes, code, message):
    result = call("check", write(tmp_path, table(**changes)))
    assert re.search(message, result.output), result.output
    assert result.exit_code == code


def test_what_is_impossible_does_not_run(tmp_path):
    assert call("simulate", write(tmp_path, table(**walled(0))), "--out", tmp_path / "out").exit_code == 2
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_a_sound_mission_gets_no_warning(path):
    assert preflight_checks(load_scenario(path)) == []


def test_plot_draws_the_mission_and_replaces_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = EXAMPLES / "wildfire.toml"
    codes = [call("check", *words).exit_code for words in (["--plot", path], [path, "--plot"])]
    assert [*codes, call("check", path, "--plot", "wildfire-check.png").exit_code] == [0, 0, 2]
    assert sorted(file.name for file in tmp_path.iterdir()) == ["wildfire-check-2.png", "wildfire-check.png"]
    pixels = np.asarray(Image.open("wildfire-check.png").convert("RGB")).reshape(-1, 3)
    assert {(0xD5, 0x5E, 0x00), (0x12, 0x30, 0x5C)} <= set(map(tuple, np.unique(pixels, axis=0).tolist()))


def test_a_speckled_map_keeps_its_floor(tmp_path):
    pixels = np.where(np.random.default_rng(0).random((1200, 1200)) < 0.002, 0, 254).astype(np.uint8)
    pixels[-60:, :60] = 254
    Image.fromarray(pixels).save(tmp_path / "office.png")
    (tmp_path / "office.yaml").write_text((EXAMPLES / "data" / "office.yaml").read_text())
    arena = {"bounds": None, "map": "office.yaml"}
    mission = table(
        arena=arena, robots={"positions": [[1, 1]]}, target=[circle([50, 50], 4)], zone=[], duration=99
    )
    assert preflight_checks(load_scenario(write(tmp_path, mission))) == []
