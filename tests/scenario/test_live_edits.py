"""Amendments as a whole run's scenario, as what still stands, and as a world."""

import numpy as np
import pytest

from sparseswarm.errors import ScenarioError
from sparseswarm.scenario.live_edits import Amendment, amended, in_force, still_needed
from sparseswarm.scenario.live_zones import read_zone
from sparseswarm.world.edited_world import AmendedWorld
from sparseswarm.world.walls_and_zones import wall_distances, zone_distances
from sparseswarm.world.world import World
from support.missions import box, circle, gaussian, scenario

BASE = scenario(zone=[circle([-0.5, 0.5], 0.4), box(1.0, 0.0, 1.2, 0.5)], target=[gaussian([0.5, -0.5], 0.5)])


def history(seed, count=60):
    random = np.random.default_rng(seed)
    for revision in range(1, count + 1):
        t, name = revision / 4, ["a", "b", "zone-0"][random.integers(3)]
        angles = np.sort(random.uniform(0, 2 * np.pi, 40))
        ring = random.uniform(-1, 1, 2) + 0.3 * np.c_[np.cos(angles), np.sin(angles)]
        zone = read_zone({"kind": "polygon", "points": ring.tolist()}, None)
        yield [
            Amendment(revision, t, t + random.uniform(0, 3), name, zone),
            Amendment(revision, t, t, name),
            Amendment(revision, t, t, 0, shift=tuple(random.uniform(-1, 1, 2))),
        ][random.choice(3, p=[0.7, 0.15, 0.15])]


def present(of, t):
    return {zone.shape for zone in of.zones if zone.exists(t)}


def test_a_version_lasts_until_the_next_and_only_two_may_wait():
    radii_and_times = [(0.1, 1, 5), (0.2, 2, 6), (0.3, 3, 7), (None, 9, 9)]
    log = [
        Amendment(n, t, begin, "zone-0", radius and read_zone(circle([0, 0], radius), None))
        for n, (radius, t, begin) in enumerate(radii_and_times)
    ]
    spans = [(zone.radius, zone.begin, zone.end) for zone in amended(BASE, log).zones[:-1]]
    assert spans == [pytest.approx(row) for row in [(0.4, 0, 5), (0.1, 5, 7), (0.3, 7, 9)]]


@pytest.mark.parametrize("seed", range(3))
def test_forgetting_what_is_not_needed_changes_nothing_to_come(seed):
    log, kept = [], ()
    for amendment in history(seed):
        log.append(amendment)
        needed = still_needed(BASE, (*kept, amendment), amendment.t) | {amendment.revision}
        kept = tuple(one for one in (*kept, amendment) if one.revision in needed)
        whole, standing = amended(BASE, log), in_force(BASE, kept)
        assert all(present(whole, t) == present(standing, t) for t in amendment.t + np.arange(0, 4, 0.3))
        assert (whole.targets[-1].shape.rings[0] == standing.targets[0].shape.rings[0]).all()
        assert len(kept) <= 3 * 3 + 2


def test_a_world_that_reuses_its_parts_equals_one_made_afresh():
    world, log, points = World(BASE), (), np.random.default_rng(0).uniform(-2.5, 2.5, (200, 2))
    for amendment in history(0, 20):
        world, t = AmendedWorld(world, log := (*log, amendment), 0.0), amendment.t
        fresh = World(world.scenario)
        assert (zone_distances(world.hazards, points, t) == zone_distances(fresh.hazards, points, t)).all()
        assert (wall_distances(world.hazards, points) == wall_distances(fresh.hazards, points)).all()
        assert world.samples(t, 100).weights == pytest.approx(fresh.samples(t, 100).weights)


def test_a_feeds_crs_can_name_no_file():
    point = {"type": "Point", "coordinates": [8.5, 47.4], "crs": "+proj=longlat +nadgrids=grid.tif"}
    with pytest.raises(ScenarioError, match="not a name such as EPSG:4326"):
        read_zone(
            {"kind": "geojson", "geojson": {"features": [{"geometry": point}]}, "width": 1}, (8.5, 47.4)
        )
