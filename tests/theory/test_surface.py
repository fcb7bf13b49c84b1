import numpy as np
import pytest

from sparseswarm import build_scenario, theory
from theory.runs import paper


@pytest.mark.parametrize("name", ["recovery_margins", "voronoi_gaps"])
@pytest.mark.parametrize(
    ("positions", "t", "remedy"),
    [
        ([0.0, 0.0], 0, r"one \[x, y\] row a robot: \(1, 2\)"),
        ([[0.0, np.nan]], 0, "every robot's place"),
        (np.ma.array([[0.0, 0.0]], mask=True), 0, "every robot's place"),
        ([[1e200, 0.0]], 0, "every robot's place"),
        ([[0.0, 0.0]], -1, "seconds since the mission began"),
    ],
)
def test_a_bad_state_is_refused_with_the_remedy(name, positions, t, remedy):
    with pytest.raises(ValueError, match=remedy):
        getattr(theory, name)(build_scenario(paper(1)), positions, t)


def test_a_file_name_is_no_scenario_and_a_scenario_is_no_run():
    with pytest.raises(TypeError, match="load_scenario"):
        theory.voronoi_gaps("mission.toml", [[0, 0]])
    with pytest.raises(TypeError, match="simulate"):
        theory.measures_of(build_scenario(paper(1)))
