import numpy as np
import pytest
import shapely
import yaml
from PIL import Image

from sparseswarm import ScenarioError, ScenarioWarning
from sparseswarm.scenario.formats.ros_map import read_map

FREE, UNKNOWN, WALL = 254, 205, 0
PIXELS = np.array([[FREE, WALL, WALL], [FREE, FREE, UNKNOWN]], np.uint8)


def saved(folder, pixels=PIXELS, **changes):
    Image.fromarray(pixels).save(folder / "lab.pgm")
    keys = {"image": "lab.pgm", "resolution": 0.5, "origin": [10, 20, 0], "negate": 0, "free_thresh": 0.19}
    keys["occupied_thresh"] = 0.65
    (folder / "lab.yaml").write_text(yaml.dump(keys | changes))
    return folder / "lab.yaml"


@pytest.mark.parametrize("negate", [0, 1])
def test_only_free_pixels_are_arena_and_the_top_row_is_north(tmp_path, negate):
    arena = read_map(saved(tmp_path, 255 - PIXELS if negate else PIXELS, negate=negate))
    assert arena.equals(shapely.box(10, 20, 11, 20.5) | shapely.box(10, 20, 10.5, 21))


def test_the_map_turns_about_its_origin(tmp_path):
    with pytest.warns(ScenarioWarning, match="yaw of 1.57.* costmap and AMCL ignore it"):
        arena = read_map(saved(tmp_path, origin=[10, 20, np.pi / 2]))
    assert arena.bounds == pytest.approx((9, 20, 10, 21))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("negate", [0, 1])
def test_unknown_space_that_a_robot_can_drive_into_gets_a_warning(tmp_path, negate):
    pixels = np.full((20, 40), FREE, np.uint8)
    pixels[:, 30:] = UNKNOWN
    pixels[:17, 29] = WALL  # It leaves a gap of 1.5 m.
    pixels = 255 - pixels if negate else pixels
    with pytest.warns(ScenarioWarning, match=r"50 m² of unknown space .*\(26% .*free_thresh: 0\.196"):
        read_map(saved(tmp_path, pixels, negate=negate, free_thresh=0.25), radius=0.5)
    read_map(saved(tmp_path, pixels, negate=negate, free_thresh=0.25), radius=1.5)
    assert read_map(saved(tmp_path, pixels, negate=negate, free_thresh=0.196), radius=0.5).bounds[2] == 25


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"image": "gone.pgm"}, "gone.pgm"),
        ({"resolution": 0}, "resolution"),
        ({"free_thresh": 0}, "no pixel"),
        ({"free_thresh": 0.7}, "Swap them"),
        ({"mod": "raw"}, "line 3: mod: .*Did you mean mode"),
    ],
)
def test_a_bad_map_is_refused(tmp_path, changes, message):
    with pytest.raises(ScenarioError, match=message):
        read_map(saved(tmp_path, **changes))


def columns(area):
    return [n for n in range(256) if area.contains(shapely.Point(10.25 + n / 2, 20.25))]


# The expected ranges are worked by hand from the rules of nav2's map server.
@pytest.mark.filterwarnings("ignore:.*unknown space")
@pytest.mark.parametrize(
    ("changes", "free", "occupied"),
    [
        ({}, range(207, 256), range(90)),
        ({"negate": True}, range(49), range(166, 256)),
        ({"free_thresh": 0.25}, range(192, 256), range(90)),
        ({"mode": "Scale", "free_thresh": 0.0, "occupied_thresh": 1.0}, range(254, 256), range(2)),
        ({"mode": "raw", "negate": 1}, range(1), range(100, 101)),
    ],
)
def test_every_shade_is_classed_as_the_map_server_does(tmp_path, changes, free, occupied):
    path = saved(tmp_path, np.arange(256, dtype=np.uint8)[None], **changes)
    assert (columns(read_map(path)), columns(read_map(path, "occupied"))) == (list(free), list(occupied))


@pytest.mark.parametrize(
    "pixels",
    [
        np.array(
            [[[255, 255, 255, 255], [255, 255, 255, 254], [255, 255, 0, 255], [255, 0, 255, 255]]], np.uint8
        ),
        np.array([[65535, 300, 60000, 30000]], np.uint16),
    ],
    ids=["colour and transparency", "16 bits"],
)
def test_a_png_goes_by_lightness_and_transparent_is_unknown(tmp_path, pixels):
    Image.fromarray(pixels).save(tmp_path / "lab.png")
    assert columns(read_map(saved(tmp_path, image="lab.png"))) == [0, 2]


@pytest.mark.parametrize("seed", range(4))
def test_the_outline_is_the_union_of_the_pixels(tmp_path, seed):
    free = np.random.default_rng(seed).random((25, 30)) < 0.6
    area = read_map(saved(tmp_path, np.uint8(255) * free, resolution=1, origin=[0, 0, 0]))
    rows, across = np.nonzero(free[::-1])
    assert area.is_valid
    assert area.equals(shapely.union_all(shapely.box(across, rows, across + 1, rows + 1)))


def test_a_no_data_tag_takes_nothing_from_a_mask(tmp_path):
    Image.fromarray(PIXELS).save(tmp_path / "lab.tif", tiffinfo={42113: "0"})
    assert read_map(saved(tmp_path, image="lab.tif"), "occupied").area == 0.5


def test_a_map_file_as_people_type_it(tmp_path):
    expected = read_map(saved(tmp_path))
    text = "%YAML:1.0\nImage: .\\lab.pgm\n\nRESOLUTION: 0,5\norigin: [1e1, 020, 0]\nnegate: False\n"
    text += "free_thresh: '0.19'\noccupied_thresh: .65\nmade_by: a tool\n"
    (tmp_path / "lab.yaml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert read_map(tmp_path / "lab.yaml").equals(expected)
    (tmp_path / "lab.yaml").write_text(text + "resolution: 5")
    with pytest.raises(ScenarioError, match="resolution: given twice"):
        read_map(tmp_path / "lab.yaml")
