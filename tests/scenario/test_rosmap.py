import numpy as np
import pytest
import shapely
import yaml
from PIL import Image

from sparseswarm import ScenarioError
from sparseswarm.scenario.rosmap import read_map

FREE, UNKNOWN, WALL = 254, 205, 0
PIXELS = np.array([[FREE, WALL, WALL], [FREE, FREE, UNKNOWN]], np.uint8)


def saved(folder, pixels=PIXELS, **changes):
    Image.fromarray(pixels).save(folder / "lab.pgm")
    keys = {"image": "lab.pgm", "resolution": 0.5, "origin": [10, 20, 0], "negate": 0, "free_thresh": 0.19}
    (folder / "lab.yaml").write_text(yaml.dump(keys | changes))
    return folder / "lab.yaml"


@pytest.mark.parametrize("negate", [0, 1])
def test_only_free_pixels_are_arena_and_the_top_row_is_north(tmp_path, negate):
    arena = read_map(saved(tmp_path, 255 - PIXELS if negate else PIXELS, negate=negate))
    assert arena.equals(shapely.box(10, 20, 11, 20.5) | shapely.box(10, 20, 10.5, 21))


def test_the_map_turns_about_its_origin(tmp_path):
    arena = read_map(saved(tmp_path, origin=[10, 20, np.pi / 2]))
    assert arena.bounds == pytest.approx((9, 20, 10, 21))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"image": "gone.pgm"}, "gone.pgm"),
        ({"resolution": 0}, "resolution"),
        ({"free_thresh": 0}, "no pixel"),
    ],
)
def test_a_bad_map_is_refused(tmp_path, changes, message):
    with pytest.raises(ScenarioError, match=message):
        read_map(saved(tmp_path, **changes))
