import numpy as np
import pytest
from PIL import Image

from sparseswarm import ScenarioError, ScenarioWarning, load_scenario, simulate
from support.cli import write
from support.geography import heights
from support.missions import scenario, table

pytestmark = pytest.mark.filterwarnings("error")

BOUNDS = [-1.5, -1, 1.5, 1]
VALUES = [[1, 2, 0], [np.nan, 4, 3]]
# Just inside a corner of each cell, row by row from ymin, and then outside them all.
PLACES = [(x + 0.02, y + 0.98) for y in (-1, 0) for x in (-1.5, -0.5, 0.5)] + [(1.6, 0.5)]
HEIGHTS = [0.25, 0.5, 0, 0, 1, 0.75, 0]


def grid(**keys):
    return scenario(target=[{"kind": "grid", "bounds": BOUNDS} | keys], zone=[])


@pytest.mark.parametrize(
    "values",
    [
        VALUES,
        np.array(VALUES) * 1e-200,
        np.ma.masked_equal([[1, 2, 0], [9, 4, 3]], 9),
        np.array(VALUES).T.copy().T,
    ],
    ids=["lists", "tiny", "masked", "by columns"],
)
def test_each_value_fills_its_cell_and_row_0_is_at_ymin(values):
    assert heights(grid(values=values), *PLACES) == HEIGHTS


def test_values_in_a_scenario_file_or_an_array_file(tmp_path):
    np.save(tmp_path / "v.npy", np.array(VALUES, ">f2"))
    for keys in ({"values": VALUES}, {"path": "v.npy"}):
        path = write(tmp_path, table(target=[{"kind": "grid", "bounds": BOUNDS} | keys]))
        assert heights(load_scenario(path), *PLACES) == HEIGHTS


def test_a_function_of_x_and_y():
    ramp = grid(values=lambda x, y: (x + 1.5) * (y > 0))
    assert heights(ramp, (0, 0.5), (0.75, 0.5), (0, -0.5)) == pytest.approx([0.5, 0.75, 0], abs=0.003)
    assert heights(grid(values=lambda x, y: x > 0), (1, 0), (-1, 0)) == [1, 0]


def test_a_large_grid_is_averaged_and_loses_no_thin_line():
    values = np.zeros((10, 3072), bool)
    values[:, [1000, 3000, 3001, 3002]] = True
    levels = np.frombuffer(grid(values=values).targets[0].raster.levels, "<u2").reshape(1024, 10)
    assert {n: int(level) for n, level in enumerate(levels[:, 0]) if level} == {333: 65535 // 3, 1000: 65535}


def test_values_below_zero_are_empty():
    with pytest.warns(ScenarioWarning, match=r"below zero count as empty \(1 of 2\)"):
        assert heights(grid(values=[[-9999, 0.3]]), (-1, 0), (1, 0)) == [0, 1]


def test_robots_share_out_as_the_values_do():
    target = {"kind": "grid", "bounds": [-2, -1, 2, 1], "values": [[1, 0, 2]]}
    x = simulate(scenario(target=[target], zone=[], duration=5, dt=0.05)).positions[-1, :, 0]
    assert ((x < -0.6).sum(), (x > 0.6).sum()) == (2, 4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "exactly one of values and path"),
        ({"values": VALUES, "path": "v.npy"}, "exactly one of values and path"),
        ({"values": VALUES, "bounds": None}, r"target\[0\].bounds: missing"),
        ({"values": [[1, 2], [3]]}, "rows differ in length"),
        ({"values": [1, 2]}, "not a table of numbers"),
        ({"values": [["1", "2"]]}, "not a table of numbers"),
        ({"values": [[0, np.nan, -1]]}, "no value .* above zero"),
        ({"values": [[1, np.inf]]}, "holds inf"),
        ({"values": np.broadcast_to(True, (9000, 9000))}, "limit of 64,000,000"),
        ({"values": lambda x: x}, "must take arrays x and y"),
        ({"path": "gone.npy"}, "gone.npy: cannot be read"),
        ({"path": "v.vrt"}, "not a .npy file or a raster"),
    ],
)
def test_a_bad_grid_is_refused(keys, message):
    with pytest.raises(ScenarioError, match=message):
        grid(**keys)


def test_an_array_file_is_never_unpickled(tmp_path):
    np.save(tmp_path / "v.npy", np.array([[{}]]))
    with pytest.raises(ScenarioError, match="not an array of numbers"):
        grid(path=tmp_path / "v.npy")


@pytest.mark.parametrize(
    ("pixels", "no_data"),
    [
        (np.float32([[0.8, -9999]]), "-9999"),
        (np.float32([[0.8, np.finfo("f").min]]), "-3.40282e+38"),
        (np.uint16([[9000, 0]]), "0"),
        (np.uint8([[[0, 0, 90], [0, 0, 0]]]), "0"),
    ],
)
def test_a_pictures_no_data_is_empty(tmp_path, pixels, no_data):
    Image.fromarray(pixels).save(tmp_path / "ndvi.tif", tiffinfo={42113: no_data})
    assert heights(grid(kind="image", path=tmp_path / "ndvi.tif"), (-1, 0), (1, 0)) == [1, 0]


def test_measurements_as_a_picture_get_a_warning(tmp_path):
    Image.fromarray(np.float32([[0.5, 20, 300]])).save(tmp_path / "yield.tif")
    with pytest.warns(ScenarioWarning, match='use a target of kind "grid"'):
        grid(kind="image", path=tmp_path / "yield.tif")
