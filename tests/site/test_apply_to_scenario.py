from pathlib import Path

import numpy as np
import pytest

from sparseswarm.errors import InputError
from sparseswarm.site.apply_to_scenario import scenario_at, starting_from
from sparseswarm.site.load import load_site
from support.cli import write
from support.emulated_lab import write_site
from support.missions import table

EXAMPLE = Path(__file__).parents[2] / "examples" / "turtlebots"


def test_each_robot_keeps_its_own_values_and_only_one_with_no_lag_gets_the_guesses(tmp_path):
    robots = {
        "names": ["big", "small"],
        "positions": [[-1, 0], [1, 0]],
        "radius": [0.3, 0.1],
        "latency": [0.4, 0.0],
    }
    site = load_site(write_site(tmp_path, ["small", "big"]))
    scenario = scenario_at(write(tmp_path, table(robots=robots)), site)
    assert scenario.robots.column("latency").tolist() == [0.4, 0.1]
    assert scenario.robots.column("response_time").tolist() == [0.0, 0.2]
    measured = starting_from(scenario, site, np.array([[[1.85, 0], [1.4, 0]]]))
    assert measured.robots.positions.tolist() == [[1.4, 0], [1.85, 0]]
    assert measured.robots.radii.tolist() == [0.3, 0.1]
    with pytest.raises(InputError, match=r"big at .* touches a wall"):
        starting_from(scenario, site, np.array([[[1.4, 0], [1.85, 0]]]))


def test_the_turtlebot_example_fits_its_site():
    robots = scenario_at(EXAMPLE / "mission.toml", load_site(EXAMPLE / "site.toml")).robots
    assert robots.names == ("tb1", "tb2", "tb3", "tb4") and robots.differential
