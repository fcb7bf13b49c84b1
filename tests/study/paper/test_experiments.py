import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from sparseswarm import load_scenario
from sparseswarm.comms.codec import encode
from sparseswarm.control.params import build_world_and_params
from sparseswarm.study.paper.experiments import SINGLE, SIX, STUDIES, TIMED
from sparseswarm.study.paper.measurements import SPACINGS, block


def test_the_example_and_both_studies_share_their_values():
    example = Path(__file__).parents[3] / "examples" / "paper.toml"
    six, single = (tomllib.loads(path.read_text()) for path in (SIX, SINGLE))
    assert tomllib.loads(example.read_text()) == six
    del single["control"]["effort_weight"]
    single["control"]["method"], single["robots"]["positions"] = "rv-obc-v", six["robots"]["positions"]
    assert single == six


@pytest.mark.parametrize("name", STUDIES)
def test_no_two_variants_are_the_same(name):
    variants = STUDIES[name].study().variants
    assert len({encode(variant.scenario) for variant in variants}) == len(variants) > 1


def test_steps_are_timed_on_the_papers_grid():
    scenarios = [variant.scenario for variant in TIMED.study().variants[:4]]
    assert [scenario.count for scenario in scenarios] == [6, 10, 15, 20]
    grid = build_world_and_params(scenarios[0])[1].lyapunov
    assert (grid.columns, grid.rows) == (81, 81)


def test_the_block_spreads_without_leaving_the_zone_or_the_arena():
    scenario = load_scenario(SIX)
    for spacing in SPACINGS:
        places = block(scenario, spacing)
        assert pdist(places).min() == pytest.approx(spacing)
        assert np.linalg.norm(places - [-0.5, 0.5], axis=1).min() == pytest.approx(0.4 + 0.15)
        assert np.abs(places).max() < 2
