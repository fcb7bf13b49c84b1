import dataclasses

import numpy as np
import pytest
import shapely
from msgspec.structs import replace

from pages import made_up, with_cells
from sparseswarm.evaluation.evaluation import Evaluation
from sparseswarm.recording.topics import Event
from sparseswarm.report.html_page import page_of
from support.browser import LAPTOP, PHONE, chromium, overflow, visit  # noqa: F401
from support.missions import circle

# ruff: noqa: F811

pytestmark = pytest.mark.acceptance

MARKUP = "</script><!--<img src=x onerror=alert(1)>\"'$name&amp;" + "W" * 60
PIXEL = """(point) => {
    const [x, y] = view.camera.toScreen(point).map((value) => value * devicePixelRatio);
    return [...view.canvas.getContext("2d").getImageData(x, y, 1, 1).data].slice(0, 3);
}"""
ROBOT = [0x12, 0x30, 0x5C]


def saved(recording, folder):
    (path := folder / "report.html").write_text(page_of(Evaluation(recording)), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """Four robots with markup in every text. One touches another at 3 s."""
    fault = {"kind": "loss", "rate": 0.1, "begin": 1, "end": 2}
    recording = made_up(4, 10, 0.05, fault=[fault], zone=[circle([7, 5], 0.5, velocity=[-0.5, 0], end=8)])
    run, scenario = recording.run, recording.run.scenario
    run.positions[60, 0], run.feasible[60] = run.positions[60, 1] - (0, 0.3), False
    scenario = replace(scenario, name=MARKUP, robots=replace(scenario.robots, names=(MARKUP, "b", "c", "d")))
    events = [Event(7.0, MARKUP, "warning", MARKUP)]
    recording = recording._replace(run=dataclasses.replace(run, scenario=scenario), events=events)
    return saved(recording, tmp_path_factory.mktemp("small")).as_uri(), run


def now(page):
    return float(page.input_value("#scrubber"))


def test_playback_scrubbing_and_keys(visit, small):
    url, run = small
    page = visit(url, device_scale_factor=2)
    assert (page.inner_text(".outcome h2"), now(page)) == ("Not safe", 3)
    assert "−0.1 m" in page.inner_text("#chart-gaps figcaption")
    assert page.locator(".lane").all_inner_texts() == ["Contact", "Infeasible", "Faults", "Events"]
    page.keyboard.press("Space")
    page.wait_for_function("document.querySelector('#scrubber').value > 3.2")
    page.focus("#scrubber")
    for key, t in (("End", 10), ("Home", 0), ("ArrowRight", 0.05), ("Shift+ArrowRight", 0.6)):
        page.keyboard.press(key)
        assert now(page) == pytest.approx(t)
    assert page.get_attribute("#play", "aria-label") == "Play"

    start, end = run.positions[0, 0].tolist(), run.positions[-1, 3].tolist()
    for x, expected in (
        (1, [True, False]),
        (page.locator("#scrubber").bounding_box()["width"] - 2, [False, True]),
    ):
        page.click("#scrubber", position={"x": x, "y": 16})
        assert [page.evaluate(PIXEL, point) == ROBOT for point in (start, end)] == expected
    page.click("#chart-V canvas")
    assert 4 < now(page) < 6
    red, _, blue = page.evaluate(PIXEL, [7 - 0.5 * now(page), 5])
    assert red > blue + 20  # The zone has drifted there.
    page.locator(".event").last.press("Enter")
    assert now(page) == 7


def test_each_layer_and_the_zoom_change_the_picture(visit, small):
    page = visit(small[0])
    pictures = {page.evaluate("view.canvas.toDataURL()")}
    for name in ("Target", "Zones", "Trails", "Names", "Measured", "Density", "Voronoi", "Zoom in"):
        page.get_by_role("button", name=name, exact=True).press("Space")
        pictures.add(page.evaluate("view.paint(), view.canvas.toDataURL()"))
    assert len(pictures) == 9

    points, box = np.random.default_rng(0).random((40, 2)), shapely.box(0, 0, 1, 1)
    cells = page.evaluate("(points) => voronoiCells(points, [0, 0, 1, 1])", points.tolist())
    expected = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), extend_to=box))
    areas = sorted(shapely.Polygon(cell).area for cell in cells)
    assert areas == pytest.approx(sorted((cell & box).area for cell in expected))
    ends = np.reshape(page.evaluate("densityContours([[200, 200]], 40, 400, 400)"), (-1, 2))
    radii = np.hypot(*(ends - 200).T)
    assert radii[radii > 10] == pytest.approx(40 * np.sqrt(2 * np.log(2)), rel=0.01)


@pytest.mark.parametrize(("viewport", "scheme"), [(LAPTOP, "light"), (PHONE, "dark")])
def test_markup_stays_text_and_nothing_overflows(visit, small, viewport, scheme):
    page = visit(small[0], viewport, color_scheme=scheme)
    page.locator("button.tile").first.click()
    for place in ("h1", "#robot", ".tile.danger", "#remarks", "#events"):
        assert MARKUP in page.locator(place).first.inner_text()
    assert (page.title().startswith(MARKUP), page.locator("img").count(), overflow(page)) == (True, 0, 0)


@pytest.mark.parametrize("size", [(1000, 30, 0.05), (100, 3600, 0.5), (9, 1, 0.1, 2000)], ids=str)
def test_a_large_swarm_a_long_run_and_a_detailed_map_stay_small(visit, tmp_path, size):
    recording = made_up(*size, target=[circle([2, 1], 1, end=0.5)])
    path = saved(recording, tmp_path)
    assert path.stat().st_size < 20e6
    page = visit(path.as_uri())
    page.press("#scrubber", "End")
    assert now(page) == size[1]
    places = page.evaluate("view.frame.positions")
    np.testing.assert_allclose(places, recording.run.positions[-1], atol=1e-4)


def test_the_robots_own_cells_take_the_place_of_the_voronoi_layer(visit, tmp_path):
    recording = with_cells(made_up(3, 2, 0.1), 0.5)
    run = recording.run
    ring = run._cells[3].rings[0]
    run._cells[3] = replace(run._cells[3], rings=(ring, (ring + run.positions[5, 0]) / 2))  # With a hole.
    run._cells[4] = replace(run._cells[4], rings=(), goal=None)
    run.absent[5:, 2] = True
    page = visit(saved(recording, tmp_path).as_uri())
    assert not page.get_by_role("button", name="Voronoi").count()
    first, second, _ = page.evaluate("seek(0.9), view.frame.cells")
    np.testing.assert_allclose(first["rings"], run._cells[3].rings, atol=1e-5)
    assert first["goal"] == pytest.approx(run.positions[5, 0]) and second is None

    def shaded(robot):
        page.evaluate(f"view.select({robot}); view.paint()")
        red, green, blue = page.evaluate(PIXEL, (run.positions[5, robot] + (-0.3, -0.2)).tolist())
        return green > red + 30 and green > blue

    assert shaded(0) and not shaded(2)
    page.get_by_role("button", name="Own cells").click()
    assert not shaded(0)


def test_each_body_has_its_own_size_and_a_differential_one_its_heading(visit, tmp_path):
    recording = made_up(2, 0.1, 0.05)
    run = recording.run
    robots = run.scenario.robots.with_columns(
        radius=[0.1, 0.45], differential=[False, True], max_turn_rate=[0, 1], yaw=[0, np.pi / 2]
    )
    run = dataclasses.replace(run, scenario=replace(run.scenario, robots=robots), yaws=np.empty(0))
    page = visit(saved(recording._replace(run=run), tmp_path).as_uri())
    page.evaluate("seek(0); view.layers.names = false; view.paint()")
    offsets = [[0.04, 0], [-0.2, 0], [0, -0.35], [0.25, 0], [0, 0.15]]
    places = run.positions[0, [0, 0, 1, 1, 1]] + offsets
    dark = [page.evaluate(PIXEL, place.tolist()) == ROBOT for place in places]
    assert dark == [True, False, True, True, False]
