import csv
import json

import numpy as np
import pyproj
import pytest
import shapely

from commands import call, write
from missions import circle, table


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
