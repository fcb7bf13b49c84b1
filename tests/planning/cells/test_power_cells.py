"""The cells of robots that stand still, against a search of every sample and against an exact transport."""

import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist

from sparseswarm.control.params import build_world_and_params
from sparseswarm.planning.cells.cell_search import cheapest_cell
from sparseswarm.planning.cells.gossip import ENTRY, NOBODY, RELAYED, PeerTable, View
from sparseswarm.planning.cells.sector_choice import SectorChooser
from sparseswarm.planning.cells.swarm import DistributedPlanner
from support.missions import box, circle, gaussian, scenario

OPEN = {"arena": {"bounds": [-6, -6, 6, 6]}, "zone": [], "control": {"guidance": "distributed"}}


def mission(positions, **changes):
    return scenario(
        **OPEN | {"robots": {"positions": np.asarray(positions).tolist(), "radius": 0.01}} | changes
    )


def choice_of(mission):
    entries = PeerTable(0, mission.count, 8).entries
    entries["x"], entries["y"] = mission.robots.positions.T
    chooser = SectorChooser(*build_world_and_params(mission))
    return chooser.choose(View(0, entries, np.ones(mission.count, bool), 0), None, 0.0)


def settled(mission, rounds=60):
    planner = DistributedPlanner(*build_world_and_params(mission))
    for n in range(rounds):
        planner.routes(mission.robots.positions, np.ones(mission.count, bool), 2 * n * mission.dt)
    return planner.cells()


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_cheapest_samples_of_all(seed):
    random = np.random.default_rng(seed)
    bidders = np.column_stack([random.uniform(-2, 2, (7, 2)), random.uniform(0, 0.5, 7)])
    sector = choice_of(mission(bidders[:, :2], target=[box(-2, -2, 2, 2)])).sector
    squares = cdist(bidders[:, :2], sector.samples.points, "sqeuclidean")
    prices = squares[0] - (squares[1:] - bidders[1:, 2:]).min(axis=0)
    cell, weight, double, rivals = cheapest_cell(sector.graph, bidders, 1 / 7, NOBODY, seed)
    assert {*cell} == {*np.argsort(prices)[: len(cell)]}
    assert sector.graph.masses[prices < weight].sum() == pytest.approx(1 / 7, abs=0.003)
    assert double > weight
    assert {*(squares[1:] - bidders[1:, 2:])[:, cell].argmin(axis=0) + 1} <= {*rivals}


@pytest.mark.parametrize("seed", range(2))
def test_the_cells_settle_at_the_optimal_transport(seed):
    positions = np.random.default_rng(seed).uniform(-4, 0, (9, 2))
    standing = mission(positions, target=[gaussian([2, 1], 1.0)])
    samples = choice_of(standing).sector.samples
    plan = ot.emd(
        np.full(9, 1 / 9), samples.weights / samples.weights.sum(), ot.dist(positions, samples.points)
    )
    goals = np.array([cell.goal for cell in settled(standing)])
    assert np.linalg.norm(goals - 9 * plan @ samples.points, axis=1).max() < 0.2  # They are about 1 apart.


def test_a_cell_goes_by_the_way_round_a_wall():
    """The first robot is the nearer to the target's lower half only as the crow flies."""
    walled = mission([[-0.5, -3], [3, 0.5]], target=[box(1, -4, 2, 4)], zone=[box(0, -6, 0.2, 4.5)])
    first, second = settled(walled)
    assert [*first.goal, *second.goal] == pytest.approx([1.5, 2, 1.5, -2], abs=0.1)


@pytest.mark.parametrize("count", [7, 19, 64])
def test_each_sector_has_the_mass_of_its_robots_and_each_site_its_share(count):
    starts = 0.2 * np.indices((8, 8)).reshape(2, -1).T[:count]
    weights = 0.15, 0.33, 0.52
    targets = [circle([x, -4], 1.2, weight=weight) for x, weight in zip((-4, 0, 4), weights, strict=True)]
    sectors = choice_of(mission(starts, target=targets)).room.sectors
    for x, weight in zip((-4, 0, 4), weights, strict=True):
        here = [sector for sector in sectors if abs(sector.samples.points[0, 0] - x) < 2]
        robots = sum(sector.robots for sector in here)
        assert robots == round(count * weight)
        for sector in here:
            assert sector.robots <= 10
            assert robots * sector.samples.weights.sum() / weight == pytest.approx(sector.robots, abs=0.1)


def test_news_reaches_all_of_a_large_swarm_in_messages_of_a_fixed_size():
    tables = [PeerTable(robot, 100, 8) for robot in range(100)]
    for tick in range(0, 60, 2):
        for robot, table in enumerate(tables):
            table.update(tick)
            table.entries[robot]["tick"] = tick
        for robot, message in enumerate([table.gossip(NOBODY, tick, True) for table in tables]):
            assert len(message.entries) <= RELAYED * ENTRY.itemsize and len(message.others) <= 4
            for peer in message.others:
                tables[peer].on_gossip(robot, message.entries, False)
    assert all(table.view(60).driven.all() for table in tables)


@pytest.mark.parametrize(
    "fault", [{"robot": -1}, {"robot": 3}, {"robot": 0}, {"tick": 99}, {"x": np.nan}, {"weight": np.inf}, {}]
)
def test_only_a_sound_entry_of_another_robot_is_believed(fault):
    table = PeerTable(0, 3, 8)
    entry = np.array((1, 5, 1.0, 2.0, *[0.0] * 6, np.nan), ENTRY)
    for field, value in fault.items():
        entry[field] = value
    table.on_gossip(2, b"torn", False)
    table.on_gossip(2, entry.tobytes(), False)
    table.update(6)
    assert table.view(6).driven.tolist() == [False, not fault, False]
