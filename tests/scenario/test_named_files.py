from pathlib import Path

import pytest

from sparseswarm.errors import ScenarioError
from sparseswarm.scenario.named_files import list_files

MAP = """
image: pictures/{}.png
resolution: 0.1
origin: [0, 0, 0]
negate: 0
free_thresh: 0.2
occupied_thresh: 0.6
"""


def scenario(**tables):
    return {
        "arena": {"bounds": [0, 0, 1, 1]},
        "robots": {"count": 1},
        "target": [{"kind": "circle"}],
    } | tables


def test_a_scenario_may_name_no_file():
    assert list(list_files(scenario(), Path())) == []


def test_every_file_is_listed_in_order_and_a_maps_picture_follows_it(tmp_path):
    (tmp_path / "maps").mkdir()
    for name in ("floor", "mask"):
        (tmp_path / "maps" / f"{name}.yaml").write_text(MAP.format(name))
    table = scenario(
        zone=[
            {"kind": "mask", "path": "maps/mask.yaml"},
            {"kind": "circle"},
            {"kind": "file", "path": "a.json"},
        ],
        target=[{"kind": "image", "path": "logo.png"}, {"kind": "file", "path": "a.json"}],
        robots={"path": "data\\starts.csv"},
        arena={"map": "maps/floor.yaml"},
    )
    files = list(list_files(table, tmp_path))
    assert [(file.path.relative_to(tmp_path).as_posix(), file.key, file.is_map) for file in files] == [
        ("maps/floor.yaml", "map", True),
        ("maps/pictures/floor.png", None, False),
        ("data/starts.csv", "path", False),
        ("logo.png", "path", False),
        ("a.json", "path", False),
        ("maps/mask.yaml", "path", True),
        ("maps/pictures/mask.png", None, False),
        ("a.json", "path", False),
    ]
    assert files[-1].table is table["zone"][2]


def test_side_files_follow_their_file_in_any_letter_case(tmp_path):
    names = "a.SHP a.shx A.DBF a.prj a.cpg a.qml ab.prj b.gpkg b.gpkg-wal"
    names += " c.png c.pgw c.prj c.png.aux.xml c.png.ovr"
    for name in names.split():
        (tmp_path / name).touch()
    targets = [{"kind": "image", "path": "c.png"}, {"kind": "grid", "path": "c.png"}]
    table = scenario(arena={"path": "a.SHP"}, target=targets, zone=[{"kind": "file", "path": "b.gpkg"}])
    listed = [file.path.name if file.key else f"+{file.path.name}" for file in list_files(table, tmp_path)]
    # A picture has none, or the digests of stored studies would change.
    expected = "a.SHP +a.shx +A.DBF +a.prj +a.cpg c.png c.png +c.pgw +c.prj +c.png.aux.xml b.gpkg +b.gpkg-wal"
    assert " ".join(listed) == expected


def test_a_map_is_listed_before_it_is_opened(tmp_path):
    """So a study can refuse a pipe, which a second read would wait on for ever."""
    files = list_files(scenario(arena={"map": "missing.yaml"}), tmp_path)
    assert next(files).path == tmp_path / "missing.yaml"
    with pytest.raises(ScenarioError, match="cannot be read"):
        next(files)
