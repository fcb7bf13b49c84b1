"""The robots' cells on their way from samples to outlines, and through a recording."""

import json

import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from mcap.reader import make_reader
from msgspec.structs import replace

from pages import made_up, with_cells
from sparseswarm import load_run, simulate
from sparseswarm.control.cell import Cell
from sparseswarm.errors import InputError
from sparseswarm.recording import reader
from sparseswarm.recording.cell_history import cells_at, thinned_cells
from sparseswarm.recording.cell_outlines import CellTracer, outline_of
from sparseswarm.recording.run_records import records_of, run_from
from sparseswarm.recording.topics import Record
from sparseswarm.recording.writer import encoded, write_mcap
from sparseswarm.run import CellOutline
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.scenario.model import Mission, Shape
from sparseswarm.simulation.virtual_network import VirtualNetwork
from support.missions import scenario
from support.operated_network import FOUR

LATTICE = np.indices((12, 12)).reshape(2, -1).T
NO_CELL = Cell(np.empty((0, 2)), 0.0, (0.0, 0.0))


def area_of(outline):
    return geometry_of(Shape(outline.rings))


def listed(cells):
    return [(cell.t, cell.robot, [ring.tolist() for ring in cell.rings], cell.goal) for cell in cells]


def written(records, folder):
    with (folder / "run.mcap").open("wb") as file:
        write_mcap(file, map(encoded, records))
    return folder


@pytest.mark.parametrize("step", [0.003, 0.1, 250.0])
@pytest.mark.parametrize("share", [0.02, 0.5, 0.9])
def test_an_outline_holds_its_samples_and_no_others(step, share):
    """Random ones make pieces, holes and squares that touch at a corner."""
    random = np.random.default_rng(0)
    points = random.permutation(LATTICE) * (step, 0.93 * step) + 1e4 * step
    own = random.random(len(points)) < share
    outline = outline_of(0.0, 0, Cell(points[own], step, tuple(points[0].tolist())))
    crossings = sum(shapely.contains_xy(shapely.Polygon(ring), *points.T) for ring in outline.rings)
    assert (crossings % 2 == own).all()
    assert outline.goal == pytest.approx(points[0], abs=step / 50)


def test_a_staircase_becomes_a_slope():
    outline = outline_of(0.0, 0, Cell(LATTICE[LATTICE.sum(axis=1) < 12] * 1.0, 1.0, (3.0, 3.0)))
    triangle = shapely.Polygon([(-0.5, -0.5), (12, -0.5), (-0.5, 12)])
    assert (area_of(outline) ^ triangle).area < 0.02 * triangle.area and len(outline.rings[0]) <= 6


def test_a_cell_is_recorded_only_when_it_has_changed():
    square = Cell(LATTICE * 1.0, 1.0, (5.5, 5.5))
    history = [
        [square, NO_CELL],
        [replace(square, points=square.points.copy(), goal=(5.6, 5.5)), NO_CELL],
        [replace(square, goal=(6.0, 5.5)), square],
        [NO_CELL, replace(square, points=square.points[1:])],
    ]
    tracer = CellTracer(["ann", "bob"])
    records = [record for t, cells in enumerate(history) for record in tracer.records(t, cells)]
    assert [(t, topic, outline.goal) for topic, t, outline in records] == [
        (0, "/cells/ann", (5.5, 5.5)),
        (0, "/cells/bob", None),
        (2, "/cells/ann", (6.0, 5.5)),
        (2, "/cells/bob", (5.5, 5.5)),
        (3, "/cells/ann", None),
        (3, "/cells/bob", (5.5, 5.5)),
    ]


def test_thinning_keeps_each_robots_first_and_last_and_leaves_no_long_gap():
    cells = [CellOutline(t / 2, robot, (), None) for robot in range(5) for t in range(1, 2000)]
    once = thinned_cells(cells, 200)
    times = [cell.t for cell in once if cell.robot == 3]
    assert 100 < len(once) <= 200 and (times[0], times[-1]) == (0.5, 999.5) and np.diff(times).max() <= 32
    assert listed(thinned_cells(thinned_cells(cells, 3000), 200)) == listed(once)
    assert len(thinned_cells(cells, 1)) == 10


def test_a_saved_run_has_its_cells_and_draws_those_of_robots_in_service(tmp_path):
    run = with_cells(made_up(3, 2, 0.1), 0.5).run
    run.absent[15:, 1] = True
    run.save(tmp_path)
    again = load_run(tmp_path)
    assert listed(again._cells) == listed(run._cells)
    assert [(cell.t, cell.robot) for cell in cells_at(again, 9)] == [(0.5, 0), (0.5, 1), (0.5, 2)]
    assert [(cell.t, cell.robot) for cell in cells_at(again, 15)] == [(1.5, 0), (1.5, 2)]

    axes = again.plot(Figure().subplots(), t=1.5)
    assert "robot’s cell" in axes.get_legend_handles_labels()[1]
    [drawn] = [lines for lines in axes.collections if lines.get_linewidth()[0] == 0.6]
    middles = [shapely.Polygon(ring).centroid.coords[0] for ring in drawn.get_segments()]
    np.testing.assert_allclose(middles, run.positions[15, [0, 2]], atol=0.1)

    with (tmp_path / "run.mcap").open("rb") as file:
        *_, (_, _, last) = make_reader(file).iter_messages("/scene/cells")
    points = [[end["x"], end["y"]] for end in json.loads(last.data)["entities"][0]["lines"][0]["points"]]
    middle = np.mean(run.scenario.arena.bounds, axis=0)
    corners = np.vstack([cell.rings[0] for cell in cells_at(run, -1)])
    np.testing.assert_allclose(points[::2] + middle, corners, atol=1e-4)


def test_a_long_runs_cells_are_thinned_as_they_are_read(tmp_path, monkeypatch):
    recording = with_cells(made_up(2, 10, 0.1), 0.1)
    monkeypatch.setattr(reader, "MAX_BYTES", 20 * reader.CELL_BYTES)
    cells = reader.read_recording(written(records_of(recording), tmp_path)).run._cells
    assert len(cells) <= 40 and listed(cells[-2:]) == listed(recording.run._cells[-2:])
    assert len(load_run(tmp_path)._cells) == 202


@pytest.mark.parametrize(
    "damage",
    [
        {"robot": 2},
        {"robot": -1},
        {"goal": None},
        {"rings": (np.ones((1, 2)),)},
        {"rings": (np.full((3, 2), np.nan),)},
    ],
)
def test_a_damaged_cell_is_refused(tmp_path, damage):
    recording = with_cells(made_up(2, 0.1, 0.1), 1)
    damaged = Record("/cells/r0", 0.1, replace(recording.run._cells[0], **damage))
    written([*records_of(recording), damaged], tmp_path)
    with pytest.raises(InputError, match=r"/cells/.* is damaged"):
        load_run(tmp_path)


def test_agents_in_lockstep_record_the_cells_that_simulate_does():
    plan = scenario(**FOUR | {"duration": 1.0, "control": {"guidance": "distributed"}})
    mission = Mission(plan, plan.seed, "lockstep")
    cells = simulate(plan)._cells
    assert listed(run_from(mission, VirtualNetwork(mission).records())._cells) == listed(cells)
    assert {cell.robot for cell in cells if cell.t > 0 and cell.rings} == {0, 1, 2, 3}
    assert not simulate(scenario(**FOUR | {"duration": 0.1}))._cells
