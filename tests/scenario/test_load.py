from pathlib import Path

import numpy as np
import pytest
import tomli_w
from scipy.spatial.distance import pdist

from sparseswarm import ScenarioError, load_scenario
from support.cli import write
from support.missions import circle, gaussian, polygon, scenario, table

BAD = [
    ({"duration": None}, "duration: missing"),
    ({"dt": 0}, "dt: should be greater than"),
    ({"dt": 20.0}, "dt: duration / dt"),
    ({"dt": float("nan")}, "dt: should be a finite number"),
    ({"format": 2, "novel": 1}, r"line 1: format: .*upgrade.*format\.$"),
    ({"seed": -1}, "seed"),
    ({"durration": 3}, "durration: unknown key. Did you mean duration"),
    ({"arena": {"bounds": [2, 2, -2, -2]}}, "arena.bounds: .*inside out"),
    ({"arena": {"bounds": [0, 0, 1]}}, "arena.bounds"),
    ({"arena": {"map": "lab.yaml"}}, "arena: give exactly one"),
    ({"arena": {"bounds": None, "map": "lab.yaml"}}, "arena.map: .*lab.yaml: cannot be read"),
    ({"robots": {"radius": "small"}}, "robots.radius: .*'small'"),
    ({"robots": {"radius": True}}, "robots.radius"),
    ({"robots": {"max_speed": -1}}, "robots.max_speed"),
    ({"robots": {"zzz": 1}}, "robots.zzz: unknown key. The nearest is"),
    ({"robots": {"path": "a.csv"}}, "robots.path"),
    ({"robots": {"count": 5}}, "robots.count: 5, but there are 6"),
    ({"arena": {"origin": [40, -105]}}, "arena.origin: .*swapped"),
    ({"arena": {"select": {"a": 1}}}, "arena.select: goes with path"),
    ({"zone": [{"kind": "file", "path": "f", "select": {"a": {}}}]}, r"zone\[0\].select.a: should be text"),
    ({"robots": {"dt": 1}}, "robots.dt: .*top of the file"),
    ({"robots": {"positions": None}}, "robots.positions: missing"),
    ({"robots": {"positions": [[0, 0], [9, 0]]}}, r"robots.positions\[1\]: r1 .*outside the arena"),
    ({"robots": {"positions": [[0, 0], [0.1, 0]]}}, "r0 and r1 overlap"),
    ({"robots": {"positions": None, "count": 500, "start": [0, 0, 1, 1]}}, "robots.start: no room"),
    ({"robots": {"names": ["a"]}}, "robots.names: 1 names for 6"),
    ({"robots": {"names": list("abcdea")}}, r"names\[5\]: 'a' is used twice"),
    ({"robots": {"names": ["=1+1", *"bcdef"]}}, r"names\[0\]: .*cannot be a name"),
    ({"robots": {"names": ["../x", *"bcdef"]}}, r"names\[0\]: .*cannot be a name"),
    ({"target": [{"kind": "points", "std": 1}]}, r"target\[0\]: give exactly one of points and path"),
    ({"target": [{"kind": "blob"}]}, r"target\[0\].kind: cannot be 'blob'"),
    ({"target": [gaussian([0, 0], 0)]}, r"target\[0\].std"),
    ({"target": [gaussian([50, 0], 1)]}, r"target\[0\]: lies wholly outside"),
    ({"zone": [gaussian([0, 0], 1)]}, r"zone\[0\].kind"),
    ({"zone": [circle([0, 0], 1, begin=3, end=2)]}, r"zone\[0\].end"),
    ({"zone": [polygon([[0, 0], [1, 1], [1, 0], [0, 1]])]}, r"zone\[0\].points: .*crosses itself"),
    ({"control": {"method": "magic"}}, "control.method: .*rv-obc-v"),
    ({"control": {"lifetime": 0.01}}, "control.lifetime"),
    ({"control": {"spacing": 1e-6}}, "control.spacing: too fine"),
]


@pytest.mark.parametrize(("changes", "message"), BAD)
def test_a_fault_is_named_with_its_file_and_key(tmp_path, changes, message):
    faulty = {key: value for key, value in table(**changes).items() if value is not None}
    with pytest.raises(ScenarioError, match=f"mission.toml.*{message}"):
        load_scenario(write(tmp_path, faulty))


def test_a_fault_is_named_with_its_line(tmp_path):
    text = (Path(__file__).parents[2] / "examples" / "two-sites.toml").read_text()
    (tmp_path / "m.toml").write_text(text.replace("std = 0.6", "std = -0.6"))
    line = text.splitlines().index("std = 0.6") + 1
    with pytest.raises(ScenarioError, match=rf"line {line}: target\[1\].std"):
        load_scenario(tmp_path / "m.toml")


@pytest.mark.parametrize("content", [b"dt = = 1", b"\xff\x00\x01", b"a = " + b"[" * 5000])
def test_a_file_that_is_not_toml_is_refused(tmp_path, content):
    (tmp_path / "m.toml").write_bytes(content)
    with pytest.raises(ScenarioError, match=r"m\.toml"):
        load_scenario(tmp_path / "m.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_file_from_windows_reads_the_same(tmp_path, encoding):
    text = tomli_w.dumps(table(robots={"names": list("äbcdéf")}))
    (tmp_path / "m.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_scenario(tmp_path / "m.toml").robots.names == tuple("äbcdéf")


def test_a_count_fills_its_box_clear_of_zones():
    starts = scenario(robots={"positions": None, "count": 17, "start": [-1.5, -1, 1, 1.5]}).robots.positions
    assert len(starts) == 17
    assert pdist(starts).min() > 0.2
    assert (np.abs(starts - [-0.25, 0.25]) <= 1.25).all()
    assert np.linalg.norm(starts - [-0.5, 0.5], axis=1).min() > 0.5


def test_a_profile_sets_four_keys_and_each_can_be_given_alone():
    control = scenario(control={"profile": "paper", "guard": True}).control
    assert (control.estimator, control.guidance, control.guard, control.coupling) == (
        False,
        False,
        True,
        "joint",
    )


def test_keys_and_choices_may_be_in_any_letter_case(tmp_path):
    text = tomli_w.dumps(table(control={"method": "rv-obc"}))
    (tmp_path / "m.toml").write_text(text.upper())
    loaded = load_scenario(tmp_path / "m.toml")
    assert (loaded.control.method, loaded.zones[0].radius, loaded.dt) == ("rv-obc", 0.4, 0.02)


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("dt = 0,02", "with a point"),
        ("kind = “circle”", "straight quotes"),
        ("guard = True", "lower case"),
        (r'map = "maps\lab.yaml"', "paths with /"),
        ("dt = 1\nDT = 2", "given twice"),
    ],
)
def test_a_slip_of_the_keyboard_gets_its_own_remedy(tmp_path, line, hint):
    (tmp_path / "m.toml").write_text(line)
    with pytest.raises(ScenarioError, match=hint):
        load_scenario(tmp_path / "m.toml")
