import csv
import json

import numpy as np
import pyproj
import pytest
import shapely

from sparseswarm import build_scenario, simulate
from support.cli import call, write
from support.missions import circle, table
from theory.full_grid import FullGrid
from theory.runs import paper, record


def simulated(folder, origin):
    mission = table(
        arena={"origin": origin},
        robots={"positions": [[-1, 0]]},
        target=[circle([1, 1], 0.5)],
        zone=[],
        duration=3,
    )
    assert call("simulate", write(folder, mission), "--out", folder / "out").exit_code == 0
    return folder / "out"


@pytest.mark.parametrize(
    ("origin", "kind"), [([-105.2, 40.0], "LineString"), ([180.0, -17.0], "MultiLineString")]
)
def test_a_geographic_run_gives_degrees_and_tracks(tmp_path, origin, kind):
    result = call(
        "export", simulated(tmp_path, origin), "--csv", tmp_path / "r.csv", "--geojson", tmp_path / "r.json"
    )
    assert result.exit_code == 0
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    x, y, longitude, latitude = (
        np.array([float(row[key]) for row in rows]) for key in ("x", "y", "longitude", "latitude")
    )
    bearing, _, metres = pyproj.Geod(ellps="WGS84").inv(*np.tile(origin, (len(x), 1)).T, longitude, latitude)
    np.testing.assert_allclose(metres * np.exp(1j * np.radians(bearing)), y + 1j * x, atol=1e-6)

    [feature] = json.loads((tmp_path / "r.json").read_text())["features"]
    track = shapely.geometry.shape(feature["geometry"])
    assert (feature["properties"]["robot"], track.geom_type) == ("r0", kind)
    assert track.length < 1e-4
    assert shapely.get_coordinates(track)[-1].tolist() == [longitude[-1], latitude[-1]]
    assert len(feature["properties"]["times"]) == shapely.get_num_coordinates(track)


def test_tracks_need_a_place_on_earth(tmp_path):
    result = call("export", simulated(tmp_path, None), "--geojson", tmp_path / "r.json")
    assert (result.exit_code, "arena.origin" in result.output, (tmp_path / "r.json").exists()) == (
        2,
        True,
        False,
    )


def test_the_measures_of_a_recorded_run_are_those_of_its_true_positions(tmp_path):
    mission = paper(robots={"radius": 0.0, "positions": [[0.1, 0.5], [0.1, 0.3]]}, duration=0.1)
    record(simulate(build_scenario(mission)), tmp_path / "out")
    result = call("export", tmp_path / "out", "--csv", tmp_path / "r.csv", "--measures", tmp_path / "m.csv")
    assert (result.exit_code, f"Wrote 11 rows to {tmp_path / 'm.csv'}." in result.output) == (0, True)
    tracks, found = (np.genfromtxt(tmp_path / name, delimiter=",", names=True) for name in ("r.csv", "m.csv"))
    assert found.dtype.names == ("t", "V", "V_c", "h", "h_c", "margin")
    assert found["t"].tolist() == tracks["t"][::2].tolist()
    expected = map(FullGrid(mission).measures, np.column_stack([tracks["x"], tracks["y"]]).reshape(-1, 2, 2))
    np.testing.assert_allclose(found[["V", "V_c", "h", "h_c"]].tolist(), list(expected), rtol=0, atol=2e-8)
    assert call("export", tmp_path / "out", "--measures", "-").stdout == (tmp_path / "m.csv").read_text()


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        (["--measures", "mine.csv"], "Give a new name"),
        (["--csv", "new.csv", "--measures", "out/../new.csv"], "each with its own file"),
    ],
)
def test_measures_overwrite_nothing(tmp_path, monkeypatch, options, remedy):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.csv").write_text("mine")
    result = call("export", "out", *options)
    assert (result.exit_code, remedy in result.output) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"mine.csv": "mine"}
