"""Where each kind of target from a file puts its mass."""

import json

import numpy as np
import pytest
import shapely
from PIL import Image

from sparseswarm import ScenarioError, ScenarioWarning, build_scenario
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.world.world import World
from support.missions import circle, scenario, table


def samples_of(folder, size=2, **target):
    mission = table(arena={"bounds": [-size, -size, size, size]}, target=[target], zone=[])
    world = World(build_scenario(mission, folder))
    return world, world.samples(0.0, 4000)


def quarters(folder, name):
    """The mass in the top left, top right, bottom left and bottom right."""
    _, (points, weights, *_) = samples_of(folder, kind="image", path=name, bounds=[-2, -1, 2, 1])
    return np.bincount((points[:, 0] > 0) + 2 * (points[:, 1] < 0), weights, 4)


INK = np.kron([[1.0, 0.0], [0.4, 0.6]], np.ones((32, 48)))


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("grey.png", np.uint8(255 * (1 - INK))),
        ("deep.png", np.uint16(65535 * (1 - INK))),
        ("clear.png", np.uint8(255 * np.dstack([0 * INK] * 3 + [INK]))),
        ("photo.jpg", np.uint8(255 * np.dstack([1 - INK] * 3))),
    ],
)
def test_darker_is_denser(tmp_path, name, pixels):
    Image.fromarray(pixels).save(tmp_path / name)
    np.testing.assert_allclose(quarters(tmp_path, name), [0.5, 0, 0.2, 0.3], atol=0.015)


def test_a_photo_is_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6  # To be shown a quarter turn clockwise.
    Image.fromarray(np.rot90(np.uint8(255 * (1 - INK)))).save(tmp_path / "photo.jpg", exif=exif)
    np.testing.assert_allclose(quarters(tmp_path, "photo.jpg"), [0.5, 0, 0.2, 0.3], atol=0.015)


def test_a_stroke_one_pixel_wide_keeps_its_mass(tmp_path):
    pixels = np.full((2000, 3000), 255, np.uint8)
    pixels[100:900, 701], pixels[1500:1520, 2000:2040] = 0, 0
    Image.fromarray(pixels).save(tmp_path / "thin.png")
    np.testing.assert_allclose(quarters(tmp_path, "thin.png"), [0.5, 0, 0, 0.5], atol=0.05)


@pytest.mark.parametrize(("size", "message"), [(None, "all white"), (60, "damaged")])
def test_a_blank_or_torn_picture_is_refused(tmp_path, size, message):
    Image.new("L", (99, 99), 255).save(tmp_path / "p.png")
    (tmp_path / "p.png").write_bytes((tmp_path / "p.png").read_bytes()[:size])
    with pytest.raises(ScenarioError, match=message):
        quarters(tmp_path, "p.png")


@pytest.mark.parametrize("size", [2, 3000])
def test_points_share_the_mass_by_weight_however_small_they_are(tmp_path, size):
    (tmp_path / "p.csv").write_text(
        f"x,y,weight\n{-size / 2},{-size / 2},1\n{size / 2},1,2\n{size / 2},1,1\n0,0,0"
    )
    _, (points, weights, *_) = samples_of(tmp_path, size, kind="points", path="p.csv", std=0.1)
    assert weights[points[:, 0] > 0].sum() == pytest.approx(0.75, abs=0.01)
    if size == 2:
        assert np.cov(points[points[:, 0] > 0, 1], aweights=weights[points[:, 0] > 0]) == pytest.approx(
            0.01, rel=0.03
        )


def test_a_perimeter_is_gaussian_in_the_distance_to_its_shape(tmp_path):
    (tmp_path / "f.json").write_text(json.dumps(shapely.geometry.mapping(shapely.box(8, 47, 8.002, 47.001))))
    world, (points, weights, *_) = samples_of(
        tmp_path, 400, kind="perimeter", path="f.json", standoff=30, std=20
    )
    distances = shapely.distance(shapely.points(points), geometry_of(world.scenario.targets[0].shape))
    np.testing.assert_allclose(
        weights / weights.max(), np.exp(-0.5 * ((distances - 30) / 20) ** 2), atol=1e-3
    )


def test_a_grey_background_and_points_outside_the_arena_are_named(tmp_path):
    Image.fromarray(np.pad(np.zeros((9, 60), np.uint8), 30, constant_values=225)).save(tmp_path / "p.png")
    with pytest.warns(ScenarioWarning, match="background is not white"):
        quarters(tmp_path, "p.png")
    (tmp_path / "p.csv").write_text("x,y\n0,0\n50,0\n60,0")
    with pytest.warns(ScenarioWarning, match=r"line 3: outside the arena, so left out \(2 such"):
        samples_of(tmp_path, kind="points", path="p.csv", std=0.1)


def test_a_target_that_is_nearly_all_covered_is_still_finely_sampled():
    samples = World(scenario(target=[circle([0, 0], 1)], zone=[circle([0, 0], 0.99)])).samples(0.0, 1000)
    assert len(samples.points) >= 600
    assert samples.area == pytest.approx(np.pi * (1 - 0.99**2), rel=0.05)
