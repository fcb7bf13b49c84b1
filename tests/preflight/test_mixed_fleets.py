"""`check` judges each robot by its own size and speed."""

import re

import numpy as np
import pytest

from sparseswarm.preflight.checks import preflight_checks
from sparseswarm.preflight.describe import describe_scenario
from support.missions import box, circle, scenario

HATCH = [box(-0.05, -2, 0.05, -1.2), box(-0.05, -0.8, 0.05, 0.9)]  # And a gate above.
SEALED = [HATCH[0], box(-0.05, -0.8, 0.05, 2)]


def mission(robots=(), **changes):
    fleet = {"positions": [[-1.5, -1], [-1.5, -0.7], [-0.7, -1]], "radius": [0.08, 0.08, 0.3]} | dict(robots)
    plain = {
        "zone": HATCH,
        "target": [circle([1.2, -1], 0.7)],
        "noise": {"localization": 0.002, "motion": 0.05},
    }
    return scenario(robots=fleet, **plain | changes)


def described(scenario):
    return "\n".join(f"{heading}: {text}" for heading, text in describe_scenario(scenario))


def test_each_kind_is_described_with_the_gaps_that_are_too_narrow_for_it():
    text = described(
        mission({"kinematics": ["holonomic", "holonomic", "differential"], "max_turn_rate": 1.9})
    )
    assert "Robots: 2 of radius 0.08 m, up to 1 m/s (r0, r1)\n" in text
    assert "Robots: 1 differential, of radius 0.3 m, up to 1 m/s, turning at up to 1.9 rad/s (r2)\n" in text
    assert re.search(
        r"1 robot of radius 0.3 m .* Too narrow at this size: 0.4 m at \(-?0.0\d, -1.00\)$", text
    )


def test_a_large_swarm_is_said_to_be_planned_for_the_largest():
    fleet = {"positions": None, "count": 401, "start": [-2, -2, 0, 2], "radius": np.linspace(0.01, 0.02, 401)}
    text = described(mission(fleet))
    assert "401 of radius 0.01 to 0.02 m" in text
    assert "planned for the largest robot" in text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, ""),
        (
            {"zone": SEALED},
            r"robots: 1 robot \(r2\) cannot get to the target: the gap of about 0.(4|39)\d* m at .*",
        ),
        ({"zone": SEALED, "target": [circle([1.2, -1], 0.7, weight=2), circle([-1, 1], 0.7)]}, ""),
        (
            {"robots": {"max_speed": [1, 1, 0.3]}},
            r"duration: is too short: r2 has at least [34][.\d]* m to go.*",
        ),
        ({"robots": {"max_speed": [0.4, 0.4, 1]}}, ""),
        (
            {"robots": {"max_speed": [1, 0.5, 1]}, "zone": [circle([-6, 1.5], 0.1, velocity=[0.6, 0])]},
            r"zone\[0\]: is faster than r1: .*",
        ),
        (
            {"robots": {"positions": [[-1.5, -1], [-1.09, -1], [-0.7, -1]]}},
            r"robots: 2 starts within the margin .* \(r1, r2\).*",
        ),
    ],
)
def test_advice_names_the_robots_that_it_is_about(changes, message):
    assert re.fullmatch(
        message, "\n".join(f"{one.key}: {one.text}" for one in preflight_checks(mission(**changes)))
    )
